"""Decodes a record, by its byte order mark, its being UTF-8, its CA property, or else a guess."""

import codecs
import re
from itertools import islice

from katacy.core.files import encoding_of as unicode_encoding_of
from katacy.dataio.sgf_syntax import count_fitting_values, decode_each_value
from katacy.dataio.ugf import is_ugf

_DECLARATION = re.compile(
    rb"C[a-z]{0,9}A[a-z]{0,9}\s*+\[\s*+([\w-]{1,30}+)\s*+\]|\bca\[([\w-]++)\]"
)
_UGF_DECLARATION = re.compile(rb"[\r\n][ \t]*+Lang[ \t]*+=[ \t]*+([\w-]{1,30}+)", re.IGNORECASE)
_CODE_PAGE = re.compile(r"cp(8|9|12)\d\d|(iso|euc|gb|big5|shift|koi8|mac|tis|johab).*")
# Programs declare a standard encoding, but write Windows' superset of it.
_EXTENSIONS = {
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "shift_jis": "cp932",
    "big5": "cp950",
    "iso8859-1": "cp1252",
}
_MULTIBYTE = ("gb18030", "cp949", "cp932", "cp950", "euc_jp")
# The encodings to guess among, each with the bytes of its common characters. Earlier ones win ties.
_EVERYDAY = {
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp950": rb"[\xa1\xa2\xa4-\xc6][\x40-\xfe]",
    "euc_jp": rb"[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]",
}
_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+(?>[\x80-\xff][\x30-\x39\x40-\x7e]?[A-Za-z]*+)++")
_SAMPLE_WORDS = 500
_SAMPLE_BYTES = 2**18


def decode_record(data: bytes, notices: list[str]) -> str:
    """The text of a record, with plain line ends. A guess or a loss adds a notice."""
    encoding = unicode_encoding_of(data)
    if encoding == "utf-8" and not data.startswith(codecs.BOM_UTF8):
        encoding = _unmarked_encoding(data, notices)
    text = data.decode(encoding, "replace")
    if encoding in _MULTIBYTE and not is_ugf(text):
        # A character's second byte can be `\` or `]`. Some writers escape it and some do not, so
        # try both readings.
        text = max(text, decode_each_value(data, encoding), key=count_fitting_values)
    if "\ufffd" in text:
        notices.append(f"some characters are damaged, or not {encoding}: names may look wrong")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(data: bytes, notices: list[str]) -> str:
    declared = _declared_code_page(data)
    if data.isascii():
        return declared if declared and declared.startswith("iso2022") else "utf-8"
    text = data.decode("utf-8", "ignore")
    valid = len(text) - len(text.encode("ascii", "ignore"))
    # Converting a file to UTF-8 leaves its CA stale, so the bytes count for more. Servers cut names
    # short mid-character, so allow one bad byte for every two good characters beyond ASCII.
    if valid >= 2 * (len(data) - len(text.encode())):
        # A few Chinese characters can be valid UTF-8 by chance, but only as its two-byte letters.
        # That cannot happen with Shift_JIS, whose full-width characters begin with other bytes.
        can_pass = declared in _MULTIBYTE and declared != "cp932"
        by_chance = can_pass and not re.search("[^\0-\u07ff]", text)
        if not by_chance:
            return "utf-8"
    if declared:
        return declared
    guess = _guess(data)
    notices.append(
        f"the file does not declare its true encoding: reading it as {guess};"
        " if names look wrong, save it as UTF-8"
    )
    return guess


def _declared_code_page(data: bytes) -> str | None:
    """The legacy encoding that SGF's CA or UGF's Lang names, if any."""
    match = _DECLARATION.search(data) or _UGF_DECLARATION.search(data)
    try:
        name = codecs.lookup((match[1] or match[2]).decode()).name if match else ""
    except LookupError:
        return None
    return _EXTENSIONS.get(name, name) if _CODE_PAGE.fullmatch(name) else None


def _guess(data: bytes) -> str:
    """Guess the encoding of a record that declares none.

    The encodings that keep the SGF's syntax most intact come first, since a wrong one can swallow a
    `]`, and with it a move. Among those, the one that gives the most ordinary text wins.
    """
    words = [word[0][:200] for word in islice(_WORD.finditer(data), _SAMPLE_WORDS)]
    fit = {
        encoding: count_fitting_values(data[:_SAMPLE_BYTES].decode(encoding, "replace"))
        for encoding in (*_EVERYDAY, "cp1252", "cp1251")
    }
    candidates = [encoding for encoding in fit if fit[encoding] == max(fit.values())]
    sample = b" ".join(words)
    oddness = {encoding: _oddness(sample, encoding) for encoding in candidates}
    candidates = [e for e in candidates if oddness[e] <= min(oddness.values()) + 0.05]
    if len(candidates) > 1 and len(sample) >= 100:
        from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

        if best := from_bytes(sample, cp_isolation=candidates, preemptive_behaviour=False).best():
            return best.encoding
    return min(candidates, key=oddness.__getitem__)


def _oddness(sample: bytes, encoding: str) -> float:
    """The share of the bytes beyond ASCII that everyday text in `encoding` would not have.

    A record may hold just two names, too little for the statistics of a library.
    """
    if encoding == "cp1252":  # Accented letters seldom come three in a row, or far from plain ones.
        usual = (
            rb"(?<=[A-Za-z])[\x80-\xff]{1,2}+(?![\x80-\xff])|(?<![\x80-\xff])[\x80-\xff](?=[a-z])"
        )
        odd = re.sub(usual, b"", sample)
    elif encoding == "cp1251":  # Words with no capital after their first letter.
        odd = re.sub(
            rb"(?<![\x80-\xff])[\xa8\xc0-\xff][\xb8\xe0-\xff]*+(?![\x80-\xff])", b"", sample
        )
    else:
        odd = re.sub(rb"%s|([\x80-\xff].?)" % _EVERYDAY[encoding], rb"\1", sample)
    return sum(byte > 127 for byte in odd) / max(1, sum(byte > 127 for byte in sample))
