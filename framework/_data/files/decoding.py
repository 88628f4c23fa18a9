"""Turning text in any encoding into UTF-8, and cutting it into numbered lines."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .source import PIECE_BYTES, Bytes, Source

# UTF-32's little-endian mark begins with UTF-16's, so it comes first. These codecs keep the mark, for a copy.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\r|\n)|([^\r\n]+)")
HEAD_BYTES = 4096
PYTHON_STRING_BYTES = 64


class Line(NamedTuple):
    number: int
    offset: int
    text: str


class Text(NamedTuple):
    """Valid UTF-8, of which the part from byte `start` on is to be read. That is line `first_line`."""

    data: Bytes
    start: int
    first_line: int

    def lines(self) -> Iterator[Line]:
        """Each line without its ending, lazily."""
        for number, match in enumerate(LINE.finditer(self.data, self.start), self.first_line):
            yield Line(number, match.start(), (match[1] or match[2] or b"").decode())

    def all_lines(self) -> list[str]:
        """Every line at once. Unlike `str.splitlines`, this keeps form feeds and U+2028 inside a line."""
        require_memory(3 * len(self.data), "reading the text")
        whole = str(memoryview(self.data)[self.start :], "utf-8").replace("\r\n", "\n").replace("\r", "\n")
        require_memory(len(whole) + PYTHON_STRING_BYTES * whole.count("\n"), "reading the lines")
        return whole.removesuffix("\n").split("\n") if whole else []


def decode(source: Source, encoding: str | None, skip_lines: int) -> Text:
    data = _as_utf8(source, encoding)
    if data.find(b"\0", 0, HEAD_BYTES) >= 0:
        raise InputError("is not text, and not a known binary format. Give --input-format or --encoding.")
    text = Text(data, len(codecs.BOM_UTF8) if data[:3] == codecs.BOM_UTF8 else 0, 1)
    if not skip_lines:
        return text
    for line in text.lines():
        if line.number > skip_lines:
            return Text(data, line.offset, line.number)
    raise InputError(f"has nothing after line {skip_lines}. Lower --skip-lines.")


def _as_utf8(source: Source, encoding: str | None) -> Bytes:
    data = source.data
    encoding = encoding or _wide_encoding(data[:HEAD_BYTES])
    if encoding:
        source.encoding = encoding
        return _transcoded(data, encoding)
    if _is_utf8(data):
        return data
    if data[:3] == codecs.BOM_UTF8 or _is_mostly_utf8(data):
        return _transcoded(data, "utf-8")  # fails, and names the line
    if data.find(b"\0", 0, HEAD_BYTES) >= 0:
        return data
    source.notes.append("The file is not UTF-8, so it was read as Windows-1252; --encoding names another.")
    source.encoding = "windows-1252"
    return _transcoded(data, source.encoding)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside nearly every Latin letter and digit.
    even, odd = head[::2], head[1::2]
    for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if 0 not in letters and 2 * zeros.count(0) > len(zeros):
            return encoding
    return None


def _is_utf8(data: Bytes) -> bool:
    if np.frombuffer(data, np.uint8).max() < 0x80:
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), PIECE_BYTES):
            decoder.decode(data[start : start + PIECE_BYTES], final=start + PIECE_BYTES >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _is_mostly_utf8(data: Bytes) -> bool:
    """Whether this is UTF-8 with some damage, which a code page would garble throughout."""
    text = data[:PIECE_BYTES].decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return beyond_ascii > 0 and beyond_ascii >= 2 * text.count("\ufffd")


def _transcoded(data: Bytes, encoding: str) -> bytes:
    require_memory(3 * len(data), "decoding the text")
    try:
        return str(data, encoding).encode()
    except LookupError as error:
        raise InputError(f"--encoding {encoding} is not known. Try utf-8, utf-16 or cp1252.") from error
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(f"line {line} is not valid {encoding}. Give the file's --encoding.") from error
    except UnicodeError as error:
        raise InputError(f"is not valid {encoding}. Give the file's --encoding.") from error
