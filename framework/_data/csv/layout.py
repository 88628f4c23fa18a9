"""Finding the table in delimited text: its delimiter, its header and where its rows begin."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Line, Text
from farpoint._data.tables.table import require_width
from farpoint._data.wording import counted
from farpoint._runtime.errors import InputError

from .headers import FEWEST_SAMPLE_LINES, find_header, find_subheaders
from .records import Record, numeric_columns, records

# In order of preference: a comma is more often part of a value than the marks before it.
DELIMITERS = ("\t", ";", "|", ",", " ")
SAMPLE_LINES = 100
SAMPLE_CHARACTERS = 20_000


class Layout(NamedTuple):
    delimiter: str
    width: int
    names: list[str] | None
    body: Text
    sample: list[Record]
    notes: list[str]
    header: Record | None = None
    subheaders: Sequence[Record] = ()
    """Rows between the header and the data, such as one of units."""


def head_lines(text: Text) -> list[Line]:
    """The first lines that are not blank: enough to judge a file by."""
    head: list[Line] = []
    size = 0
    for line in islice((line for line in text.lines() if line.text.strip()), SAMPLE_LINES):
        head.append(line)
        size += len(line.text)
        if size > SAMPLE_CHARACTERS and len(head) >= FEWEST_SAMPLE_LINES:
            break
    return head


def find_layout(text: Text, options: ReadOptions, wants: str) -> Layout:
    text, declared, comment = _after_preamble(text, options)
    head = head_lines(text)
    delimiter = options.delimiter or declared or _detect_delimiter(head, options, wants)
    rows = _filled_rows(head, delimiter)
    if not rows:
        raise InputError("has no data rows. Check the step that wrote it.")
    width = _usual_width(rows)[0]
    require_width(width)
    header = find_header(rows, width, options.header, wants)
    if header is None:
        # NumPy's savetxt writes the header as a comment.
        named = next((row for row in _filled_rows(comment, delimiter) if len(row.fields) == width), None)
        notes = [] if named or options.header is False else ["Found no header; --header says there is one."]
        return Layout(delimiter, width, named.fields if named else None, text, rows, notes, named)

    names, below = list(rows[header].fields), rows[header + 1 :]
    subheaders = find_subheaders(below, width)
    sample = below[len(subheaders) :]
    if not sample:
        raise InputError(
            f"has no data rows below line {rows[header].line}, which was taken as the header. "
            "If it is data, give --no-header."
        )
    if len(names) == width - 1 and any(len(row.fields) == width and row.fields[-1] for row in sample):
        names = ["", *names]  # R leaves the column of row names out of the header
    names += [""] * (width - len(names))
    notes = [f"Skipped {counted(header, 'line')} above the header on line {rows[header].line}."] * (
        header > 0
    )
    if options.header is None and not numeric_columns(sample, width):
        notes.append(f"Took line {rows[header].line} as the header; --no-header says that it is data.")
    if subheaders:
        notes.append(
            f"Took {counted(len(subheaders), 'line')} below the header, with no numbers, as part of it."
        )
    body = Text(text.data, sample[0].offset, sample[0].line)
    return Layout(delimiter, len(names), names, body, sample, notes, rows[header], subheaders)


def _after_preamble(text: Text, options: ReadOptions) -> tuple[Text, str | None, list[Line]]:
    """Pass Excel's "sep=" line and "# " comments. Also returns that delimiter and the last comment."""
    declared, comment = None, []
    for line in text.lines():
        if match := re.fullmatch(r'"?sep=([ -~\t])"?', line.text):
            declared = match[1]
        elif re.match(r"#(?:#| |$)", line.text) and not options.header:
            comment = [line._replace(text=line.text.lstrip("# "))]
        elif line.text.strip():
            return Text(text.data, line.offset, line.number), declared, comment
    raise InputError("has no data rows. Check the step that wrote it.")


def _filled_rows(lines: list[Line], delimiter: str) -> list[Record]:
    return [row for row in records(lines, delimiter, whole=False) if any(row.fields)]


def _usual_width(rows: list[Record]) -> tuple[int, int]:
    """The commonest number of fields, and how many rows have it. Later rows win ties: titles come first."""
    return Counter(len(row.fields) for row in reversed(rows)).most_common(1)[0]


def _detect_delimiter(head: list[Line], options: ReadOptions, wants: str) -> str:
    """The mark that gives the most rows one width, and then the most numbers."""
    best, best_score = None, (0, 0.0)
    for delimiter in DELIMITERS:
        if not any(delimiter in line.text for line in head):
            continue
        if delimiter == options.decimal and not any('"' in line.text for line in head):
            continue
        rows = [row for row in _filled_rows(head, delimiter) if len(row.fields) > 1]
        if not rows:
            continue
        width, count = _usual_width(rows)
        unsplit = len(_filled_rows(head, delimiter)) - len(rows)
        last_is_split = rows[-1].line >= head[-1].number
        if count < unsplit and not (last_is_split and count > 1):
            continue
        share = len(numeric_columns(rows[-FEWEST_SAMPLE_LINES:], width)) / width
        if delimiter == " " and (wants == "text" or share < 0.5):
            continue  # spaces separate numbers, but belong to text
        if (count, share) > best_score:
            best, best_score = delimiter, (count, share)
    # One column: any mark will do that does not cut its values.
    return best or (";" if options.decimal == "," else ",")
