"""Splits a network file into words, numbers and tensors. It may be gzipped, binary or text."""

import codecs
import gzip
import io
import math
import re
from typing import Any

import numpy as np

from katacy.neuralnet.format.layers import Floats

BINARY_MARK = b"@BIN@"
MAX_UNPACKED_BYTES = 16 << 30
MAX_TENSOR_VALUES = 1 << 27
MAX_WORD_BYTES = 1000

_CHUNK_BYTES = 1 << 16
_WORD = re.compile(rb"\s*(@BIN@|\S*)")
# The first bytes of files that users give by mistake, and what to tell them.
_OTHER_FILES = {
    (b"<",): "it is a web page; download the network itself, from the page's download link",
    (b"PK\3\4",): "it is a zip archive or a training checkpoint; use the .bin.gz network file",
    (b"version https://git-lfs",): "it is a Git LFS pointer; fetch the file with `git lfs pull`",
    (b"\x1f\x8b",): "it is packed twice; unpack it once with gunzip",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "an editor has saved it as UTF-16; get it again",
}


class FormatError(Exception):
    """What is wrong with a network file, and the remedy. The catcher adds the file's name."""


def corrupt(detail: str) -> FormatError:
    """The error to raise for a damaged file."""
    return FormatError(f"it is corrupt ({detail}); download it again")


class Tokens:
    """Reads a stream in small pieces, so that only the tensors take memory.

    Its methods raise FormatError for bad content, and EOFError if the file is cut off. Their `what`
    names the expected value in messages.
    """

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream = stream
        self._total_bytes = 0
        self._at = 0
        self._data = self._read(_CHUNK_BYTES).removeprefix(codecs.BOM_UTF8)
        if not self._data:
            raise FormatError("it is empty; download it again")
        for starts, cause in _OTHER_FILES.items():
            if self._data.lstrip().startswith(starts):
                raise FormatError(cause)

    def word(self) -> str:
        word = self._next()
        self._expect_more()  # A complete file ends with a tensor, never with a word.
        return word.decode("ascii", "replace")

    def integer(self, what: str, low: int, high: int) -> int:
        word = self.word()
        if not word.isdigit() or not low <= int(word) <= high:
            expected = low if low == high else f"{low} to {high}"
            raise corrupt(f"{what} is {word[:20]!a}, not {expected}")
        return int(word)

    def positive(self, what: str) -> float:
        word = self.word()
        try:
            if 1e-37 < float(word) < 1e38:
                return float(word)
        except ValueError:
            pass
        raise corrupt(f"{what} is {word[:20]!a}, not a positive number")

    def tensor(self, *shape: int) -> Floats:
        """Read an array: `@BIN@` and little-endian floats, or else that many decimal words."""
        count = math.prod(shape)
        if count > MAX_TENSOR_VALUES:
            raise corrupt(f"a tensor has more than {MAX_TENSOR_VALUES:,} values")
        first = self._next()
        values = self._binary(count) if first == BINARY_MARK else self._text(first, count)
        if not np.isfinite(values).all():
            raise corrupt("a weight is not a finite number")
        return values.reshape(shape)

    def end(self) -> None:
        """Read to the end, which is where gzip checks its checksum."""
        if self._next():
            raise corrupt("data follows the last layer")

    def _read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._total_bytes += len(data)
        if self._total_bytes > MAX_UNPACKED_BYTES:
            raise corrupt(f"it unpacks to more than {MAX_UNPACKED_BYTES >> 30} GB")
        return data

    def _look_ahead(self) -> None:
        """Refill the buffer if the next word might run past its end."""
        if len(self._data) - self._at <= MAX_WORD_BYTES:
            self._data, self._at = self._data[self._at :] + self._read(_CHUNK_BYTES), 0

    def _expect_more(self) -> None:
        self._look_ahead()
        if self._at == len(self._data):
            raise EOFError

    def _next(self) -> bytes:
        self._look_ahead()
        match = _WORD.match(self._data, self._at)
        assert match
        if match.end() - self._at > MAX_WORD_BYTES:
            raise corrupt(f"a word or gap is longer than {MAX_WORD_BYTES} bytes")
        self._at = match.end()
        return match[1]

    def _binary(self, count: int) -> Floats:
        data = self._data[self._at : self._at + 4 * count]
        self._at += len(data)
        data += self._read(4 * count - len(data))
        if len(data) < 4 * count:
            raise EOFError
        return np.frombuffer(data, "<f4").astype(np.float32, copy=False)

    def _text(self, first: bytes, count: int) -> Floats:
        parts, words = [], [first]
        while words[0]:
            try:
                with np.errstate(over="ignore"):
                    parts.append(np.array(list(map(float, words)), np.float32))
            except ValueError:
                self._expect_more()
                raise corrupt("a weight is not a number") from None
            count -= len(words)
            if not count:
                return np.concatenate(parts)
            words = self._several(count)
        raise EOFError

    def _several(self, most: int) -> list[bytes]:
        """Return up to `most` of the next words: those in the buffer, and at least one."""
        *words, rest = self._data[self._at :].split(maxsplit=most) or [b""]
        if not words:
            return [self._next()]
        self._at = self._data.rindex(rest)  # The last piece may be cut short, so it stays.
        return words


def tokens_of(file: "io.BufferedReader[Any]") -> Tokens:
    """The tokens of a file, which is unpacked if its content is gzip, whatever its name."""
    return Tokens(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file)
