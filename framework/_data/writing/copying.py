"""Writing a text file again as it was, but for some of its lines."""

import codecs
from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from farpoint._data.files.decoding import Text
from farpoint._data.files.source import PIECE_BYTES, Bytes, Source
from farpoint._data.formats import FORMATS
from farpoint._data.tables.table import Added, Copy, Mask

Edit = tuple[int, int, Callable[[bytes], bytes] | None]
"""The first and last line of a passage, and what rewrites it, less its line end. None removes it."""


def line_starts(data: Bytes) -> NDArray[np.int64]:
    """The offset of each line, and at last the length of the data. Line n begins at entry n - 1."""
    codes = np.frombuffer(data, np.uint8)
    found = [np.array([len(codecs.BOM_UTF8) if data[:3] == codecs.BOM_UTF8 else 0])]
    for start in range(0, len(codes), PIECE_BYTES):
        piece = codes[start : start + PIECE_BYTES]
        ends = np.flatnonzero((piece == ord("\n")) | (piece == ord("\r"))) + start
        ends = ends[ends < len(codes) - 1]
        found.append(ends[(codes[ends] != ord("\r")) | (codes[ends + 1] != ord("\n"))] + 1)
    return np.concatenate([*found, [len(codes)]], dtype=np.int64)


def filled_lines(text: Text) -> NDArray[np.int64]:
    """The numbers of the lines that are not empty."""
    starts = line_starts(text.data)[text.first_line - 1 : -1]
    firsts = np.frombuffer(text.data, np.uint8)[starts]
    return np.flatnonzero((firsts != ord("\n")) & (firsts != ord("\r"))) + text.first_line


def copy_text(stream: IO[bytes], text: Text, encoding: str | None, edits: Iterable[Edit]) -> None:
    """`edits` come in order. All else keeps its bytes, in the `encoding` that the file had."""
    recode = codecs.getincrementalencoder(encoding)().encode if encoding else None
    data, starts, done = text.data, line_starts(text.data), 0

    def write(content: Any) -> None:
        stream.write(recode(str(content, "utf-8")) if recode else content)

    for first, last, rewrite in edits:
        start, stop = starts.item(first - 1), starts.item(last)
        if done < start:
            write(memoryview(data)[done:start])
        if rewrite:
            passage = data[start:stop]
            content = passage.rstrip(b"\r\n")
            write(rewrite(content) + passage[len(content) :])
        done = stop
    write(memoryview(data)[done:])


def removals(firsts: Any, lasts: Any, keep: Mask) -> list[Edit]:
    return [(firsts[row], lasts[row], None) for row in np.flatnonzero(~keep).tolist()]


def line_copy(source: Source, text: Text, firsts: Sequence[int], lasts: Sequence[int] | None = None) -> Copy:
    """For a format whose rows stand by themselves, each from one of `firsts` to one of `lasts`."""

    def write(stream: IO[bytes], keep: Mask, _added: Added) -> None:
        copy_text(stream, text, source.encoding, removals(firsts, lasts or firsts, keep))

    return Copy(write, FORMATS[source.format].endings)
