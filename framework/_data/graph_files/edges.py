"""Edge lists: text with the positions of a source and a target on each line."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._data.csv.layout import SAMPLE_LINES
from farpoint._data.files.decoding import Line, Text, decode
from farpoint._data.files.source import open_source
from farpoint._data.tables.spelling import is_number, parse_number
from farpoint._data.wording import quoted
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import MAX_OBJECTS, require_memory

_SKIPPED = re.compile(r'[\s,;|"]*(?:%|#(?!N/A|[A-Z/0]+[!?])|$)')
"""A comment, but not a spreadsheet's #REF!, or a row of empty cells."""
_DELIMITER = re.compile(r'\s*(?:"[^"]*"|[^\s,;|]*) *([\t,;|])?')
"""The mark after the first field. Later fields may hold others, as networkx's attributes do."""
_END_NAMES = (("source", "target"), ("src", "dst"), ("from", "to"))
_PANDAS_HEADER = ["", "0", "1"]


class _EdgeLayout(NamedTuple):
    first: Line
    delimiter: str | None  # None for any run of spaces
    columns: tuple[int, int]


def read_edges(path: str) -> NDArray[np.int64]:
    """An array of two columns. Whatever else a line holds, such as a weight, is ignored."""
    text = decode(open_source(path), None, 0)
    if text.data[text.start : text.start + 14] == b"%%MatrixMarket":
        raise InputError("is in Matrix Market form, which counts from 1. Load it with scipy.io.mmread.")
    require_memory(8 * len(text.data), "reading the edges")
    ends = _parse(text, _find_layout(text))
    if len(strays := ends[(ends != np.floor(ends)) | (np.abs(ends) > MAX_OBJECTS)]):
        raise InputError(f"names object {strays[0]:.15g}. Give positions: whole numbers that count from 0.")
    return ends.astype(np.int64)


def _find_layout(text: Text) -> _EdgeLayout:
    """The edges begin where either end is a number, so that a spoilt first edge is not taken for a header."""
    head = list(islice((line for line in text.lines() if not _SKIPPED.match(line.text)), SAMPLE_LINES))
    for place, line in enumerate(head):
        mark = _DELIMITER.match(line.text)
        delimiter = mark[1] if mark else None
        rows = [_fields(below, delimiter) for below in head[place:]]
        named = _named_columns(_fields(head[place - 1], delimiter), rows) if place else None
        fields, columns = rows[0], named or (0, 1)
        if fields[:3] == _PANDAS_HEADER or not any(
            is_number(fields[at]) for at in columns if at < len(fields)
        ):
            continue
        if not named and len(fields) > 3 and all(map(_is_whole, fields)):
            raise InputError(
                f"line {line.number} has {len(fields)} whole numbers, which is no edge. Save neighbour "
                "lists as .npy, or add a header that names the columns source and target."
            )
        return _EdgeLayout(line, delimiter, columns)
    raise InputError(
        "holds no edges. Give a source and a target on each line, as positions that count from 0."
    )


def _is_whole(field: str) -> bool:
    value = parse_number(field, ".")
    return value is not None and value % 1 == 0


def _fields(line: Line, delimiter: str | None) -> list[str]:
    text = line.text if delimiter else " ".join(line.text.split())
    return [field.strip() for field in next(csv.reader([text], delimiter=delimiter or " "))]


def _named_columns(header: list[str], rows: list[list[str]]) -> tuple[int, int] | None:
    """pandas and R put the row numbers first, under an empty name or, in R's tables, under none."""
    names = [name.lower() for name in header]
    is_numbered = len(rows) > 2 and all(row[0] == str(number) for number, row in enumerate(rows, 1))
    if is_numbered and len(names) == len(rows[0]) - 1:
        names.insert(0, "")
    for source, target in _END_NAMES:
        if source in names and target in names:
            return names.index(source), names.index(target)
    return (1, 2) if len(names) > 2 and not names[0] and all(names[1:3]) else None


def _parse(text: Text, layout: _EdgeLayout) -> NDArray[np.float64]:
    """As floats, since that is how numpy.savetxt and many spreadsheets write whole numbers."""
    number, line = layout.first.number, layout.first.text

    def edge_lines() -> Iterator[str]:
        nonlocal number, line
        stream = io.TextIOWrapper(io.BytesIO(text.data[layout.first.offset :]), "utf-8")
        for number, line in enumerate(stream, layout.first.number):  # noqa: B007
            if not _SKIPPED.match(line):
                yield line

    try:
        return np.loadtxt(
            edge_lines(),
            delimiter=layout.delimiter,
            usecols=layout.columns,
            quotechar='"',
            comments=None,
            ndmin=2,
        )
    except ValueError:
        # NumPy takes a line at a time, so the last one that it took is at fault.
        raise InputError(
            f"line {number} is no edge: {quoted(line.strip())}. Give a source and a target, as positions "
            "that count from 0."
        ) from None
