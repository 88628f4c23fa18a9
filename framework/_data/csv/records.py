"""Cutting delimited text into rows and fields, the slow and sure way."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from farpoint._data.files.decoding import Line
from farpoint._data.tables.spelling import is_missing, is_number, mostly_numbers
from farpoint._runtime.errors import InputError

LONGEST_FIELD = 2**31 - 1
COMMENT = re.compile(r"#(?:[# ]|$|[A-Za-z][a-z])")  # but not a spreadsheet's #N/A
_END = "\ud800"  # valid UTF-8 cannot hold it


class Record(NamedTuple):
    """One row's trimmed fields, and where it starts in the text."""

    line: int
    offset: int
    fields: list[str]
    last_line: int


def records(lines: Iterable[Line], delimiter: str, *, whole: bool = True) -> Iterator[Record]:
    """Split lines into rows, blank ones included. Only in the `whole` text must every quote be closed."""
    csv.field_size_limit(LONGEST_FIELD)
    pending: list[Line] = []

    def texts() -> Iterator[str]:
        for line in lines:
            pending.append(line)
            yield (line.text.replace("\t", " ").strip() if delimiter == " " else line.text) + "\n"

    width = None
    # An open quote swallows the end marker, which the lenient reader would not otherwise reveal.
    for fields in csv.reader(chain(texts(), [_END]), delimiter=delimiter, skipinitialspace=True):
        if not pending:
            return
        is_open = bool(fields) and fields[-1].endswith(_END)
        if (is_open or len(pending) > 1) and (
            rows := _swallowed_rows(pending, delimiter, width or len(fields), is_open)
        ):
            yield from rows
        elif whole and is_open:
            raise InputError(f"line {pending[0].number} opens a quote that is never closed. Correct it.")
        else:
            yield Record(
                pending[0].number, pending[0].offset, [field.strip() for field in fields], pending[-1].number
            )
            width = len(fields) or width
        pending.clear()


def _swallowed_rows(lines: list[Line], delimiter: str, width: int, is_open: bool) -> list[Record]:
    """The lines as rows, if the quote that joins them is plainly a character of the text, as TSV allows."""
    rows = [
        Record(line.number, line.offset, [field.strip() for field in line.text.split(delimiter)], line.number)
        for line in lines
        if line.text.strip()
    ]
    if width < 2 or any(len(row.fields) != width for row in rows):
        return []
    has_numbers = any(all(is_number(row.fields[index]) for row in rows) for index in range(width))
    return rows if delimiter == "\t" or (has_numbers and not is_open) else []


def numeric_columns(rows: list[Record], width: int) -> list[int]:
    full = [row.fields for row in rows if len(row.fields) >= width]
    return [index for index in range(width) if mostly_numbers(fields[index] for fields in full)]


def comment_test(sample: list[Record], width: int) -> Callable[[list[str]], bool]:
    """Tells a comment among the rows from a row whose first cell happens to begin with #."""
    numeric = numeric_columns(sample, width)

    def is_comment(fields: list[str]) -> bool:
        if not COMMENT.match(fields[0]):
            return False
        if 0 in numeric:
            return True
        is_row = len(fields) == width and (
            not numeric or any(is_number(fields[index]) or is_missing(fields[index]) for index in numeric)
        )
        return not is_row

    return is_comment
