"""Komi as servers and editors write it."""

import math
import re

from katacy.game.rules import MAX_KOMI

# Fox writes hundredths: of stones under Chinese rules, and of points under Japanese.
_FOX = {275: 5.5, 325: 6.5, 350: 7.0, 375: 7.5, 550: 5.5, 650: 6.5, 700: 7.0, 750: 7.5}
_MOST_STONES = 4
"""A komi in quarters below this, such as 3.75, counts stones, as Chinese records do."""
_NUMBER = re.compile(
    r"([-+]?(?:\d{1,6}(?:[.,]\d{0,20})?|[.,]\d{1,20}))?\s*+(?:目|집|points?|pts?|moku)?"
    r"\s*+([½半반][目집]?)?",
    re.IGNORECASE,
)
_STONES = re.compile(r"(?:(\d{1,3}(?:\.\d{1,2})?)(?![\d/])[又 ]?)?(?:([13])/([24]))?\s*+子")
_PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0b\uff0e\uff0c\uff0f", "--+.,/")
"""The minus sign, and the wide signs of Chinese and Japanese keyboards."""
_SPELLED_HALF = re.compile(r"(?<![\d.,])1/2$")
_LABEL = re.compile(r"^(?:黑?[贴貼]|コミ|덤)\s*+")


def read_amount(text: str) -> float | None:
    """The points that `6.5`, `6目半` or the like means, or None if it is no number.

    Stones, as in `3又3/4子`, are two points each.
    """
    text = _LABEL.sub("", text.strip().translate(_PLAIN_SIGNS))
    text = _SPELLED_HALF.sub("½", text)
    if (match := _STONES.fullmatch(text)) and (match[1] or match[2]):
        return 2 * (float(match[1] or 0) + int(match[2] or 0) / int(match[3] or 1))
    if (match := _NUMBER.fullmatch(text)) and (match[1] or match[2]):
        whole = float((match[1] or "0").replace(",", "."))
        return whole + math.copysign(0.5, whole) if match[2] else whole
    return None


def from_fox(komi: float) -> float | None:
    """The komi that Fox means by this number, or None if the number is not one of Fox's."""
    return next((meant for written, meant in _FOX.items() if written == komi), None)


def read_komi(text: str, notices: list[str]) -> float | None:
    """A KM value as a whole or half number, or None. Any change of the value adds a notice."""
    text = text.strip()
    amount = read_amount(text)
    written = math.inf if amount is None else amount
    if (komi := from_fox(written)) is not None:
        reason = "is in Fox's hundredths"
    elif abs(written) > MAX_KOMI:
        if text:
            notices.append(
                f"komi {text[:40]!r} is not a number from -{MAX_KOMI} to {MAX_KOMI}: ignoring it"
            )
        return None
    elif written % 0.5 == 0:
        return written
    elif written % 0.25 == 0 and abs(written) < _MOST_STONES:
        komi, reason = 2 * written, "counts stones, of two points each"
    else:
        komi, reason = math.floor(written) + 0.5, "is not a whole or half number"
    notices.append(f"komi {written:g} {reason}: using {komi:g}")
    return komi
