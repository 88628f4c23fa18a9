"""Finding the table in delimited text: its delimiter, its header and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from farpoint._runtime.errors import InputError

from .dataset import ReadOptions
from .decoding import Line, Text
from .spelling import is_missing, is_number, mostly_numbers, parse_number
from .table import require_width
from .wording import counted, quoted

# In order of preference: a comma is more often part of a value than the marks before it.
DELIMITERS = ("\t", ";", "|", ",", " ")
SAMPLE_LINES = 100
FEWEST_SAMPLE_LINES = 8
SAMPLE_CHARACTERS = 20_000
MOST_SUBHEADERS = 4
LONGEST_FIELD = 2**31 - 1
COMMENT = re.compile(r"#(?:[# ]|$|[A-Za-z][a-z])")  # but not a spreadsheet's #N/A
YEARS = range(1800, 2200)
_END = "\ud800"  # valid UTF-8 cannot hold it


class Record(NamedTuple):
    """One row's trimmed fields, and where it starts in the text."""

    line: int
    offset: int
    fields: list[str]
    last_line: int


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


def comment_test(sample: list[Record], width: int) -> Callable[[list[str]], bool]:
    """Tells a comment among the rows from a row whose first cell happens to begin with #."""
    numeric = _numeric_columns(sample, width)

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
    header = _find_header(rows, width, options.header, wants)
    if header is None:
        # NumPy's savetxt writes the header as a comment.
        named = next((row for row in _filled_rows(comment, delimiter) if len(row.fields) == width), None)
        notes = [] if named or options.header is False else ["Found no header; --header says there is one."]
        return Layout(delimiter, width, named.fields if named else None, text, rows, notes, named)

    names, below = list(rows[header].fields), rows[header + 1 :]
    subheaders = _subheaders(below, width)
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
    if options.header is None and not _numeric_columns(sample, width):
        notes.append(f"Took line {rows[header].line} as the header; --no-header says that it is data.")
    if subheaders:
        notes.append(
            f"Took {counted(len(subheaders), 'line')} below the header, with no numbers, as part of it."
        )
    body = Text(text.data, sample[0].offset, sample[0].line)
    return Layout(delimiter, len(names), names, body, sample, notes, rows[header], subheaders)


def _subheaders(below: list[Record], width: int) -> list[Record]:
    """Units, or further levels of names: above two or more columns of numbers, words and no number."""
    numeric = _numeric_columns(below[len(below) // 2 :], width)
    found: list[Record] = []
    for row in below[: min(len(below) // 2, MOST_SUBHEADERS)]:
        cells = [row.fields[index] for index in numeric if index < len(row.fields)]
        # Below several levels, pandas gives the index's name a row of its own.
        names_index = bool(found and found[-1].fields[0]) and not any(row.fields[1:])
        if any(map(is_number, cells)) or not (names_index or (len(cells) > 1 and any(map(_is_word, cells)))):
            break
        found.append(row)
    return found


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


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
        share = len(_numeric_columns(rows[-FEWEST_SAMPLE_LINES:], width)) / width
        if delimiter == " " and (wants == "text" or share < 0.5):
            continue  # spaces separate numbers, but belong to text
        if (count, share) > best_score:
            best, best_score = delimiter, (count, share)
    # One column: any mark will do that does not cut its values.
    return best or (";" if options.decimal == "," else ",")


def _numeric_columns(rows: list[Record], width: int) -> list[int]:
    full = [row.fields for row in rows if len(row.fields) >= width]
    return [index for index in range(width) if mostly_numbers(fields[index] for fields in full)]


def _find_header(rows: list[Record], width: int, stated: bool | None, wants: str) -> int | None:
    """The header's place among the rows. Anything above it is a title."""
    if stated is not None:
        return 0 if stated else None
    numeric = _numeric_columns(rows[len(rows) // 2 :], width)
    if not numeric:
        return _fullest(rows[: max(len(rows) // 2, 1)], width) or 0

    def cells(row: Record) -> list[str]:
        return [row.fields[index] for index in numeric if index < len(row.fields)]

    def is_data(row: Record) -> bool:
        if len(row.fields) < width:
            return all(map(is_number, row.fields))
        # A column may be named inf, for inflation.
        return any(
            is_number(cell) and not (cell == "inf" and any(map(_is_word, cells(row)))) for cell in cells(row)
        )

    start = next((place for place, row in enumerate(rows) if is_data(row)), len(rows))
    header = _fullest(rows[:start], width)
    if header is not None and any(map(_is_word, cells(rows[header]) or rows[header].fields)):
        return header
    first = rows[0]
    if numeric == [0] and not first.fields[0] and len(first.fields) > 1 and all(first.fields[1:]):
        return 0  # R and pandas leave the row numbers unnamed, and the other columns are text
    if len(first.fields) < width and not is_data(first):
        raise InputError(
            f"line {first.line} has {counted(len(first.fields), 'field')} where later lines have {width}. "
            "If it is a title, give --skip-lines; if the commas are decimal marks, give --decimal ,"
        )
    numbered = _is_numbered_header(first.fields, rows[1:]) or _is_axis(
        cells(first), [cells(row) for row in rows[1:]]
    )
    if numbered and not first.fields[0]:
        return 0
    word = next(filter(_is_word, cells(first)), None)
    if numbered or word:
        evidence = (
            f"has {quoted(word)} among numbers"
            if word
            else "runs in order, like column numbers, years or wavelengths"
        )
        raise InputError(
            f"line {first.line} {evidence}, and may be a header. "
            "Give --header or --no-header, or --skip-lines for a title."
        )
    return None


def _fullest(rows: list[Record], width: int) -> int | None:
    """The first of the rows that name the most columns, if they are wide enough for a header."""
    wide = [place for place, row in enumerate(rows) if len(row.fields) >= width]
    # R's header, and one above rows with a trailing delimiter, is one field short.
    wide = wide or [place for place, row in enumerate(rows) if len(row.fields) == width - 1 > 1][-1:]
    filled = {place: sum(map(bool, rows[place].fields[:width])) for place in wide}
    # A header may leave a name out, so one that names most columns is not passed over for a fuller row.
    enough = min(max(filled.values(), default=0), max(width // 2 + 1, 2))
    return next((place for place, count in filled.items() if count >= enough), None)


def _is_numbered_header(fields: list[str], below: list[Record]) -> bool:
    """Whether a row reads 0, 1, 2, as pandas names the columns of an array, or is a run of years."""

    def run(cells: list[str]) -> list[int]:
        tail = cells if cells[0].isdecimal() else cells[1:]
        if not all(cell.isdecimal() and len(cell) < 10 for cell in tail):
            return []
        values = list(map(int, tail))
        return values if values and values == list(range(values[0], values[0] + len(values))) else []

    values = run(fields)
    if not values or not below:
        return False
    if not fields[0]:
        return values[0] == 0 or values[0] in YEARS
    if len(values) < 2 or run(below[0].fields):
        return False
    fractions = len(below) > 1 and all("." in row.fields[-1] for row in below)
    # Small whole numbers can begin 0, 1 by chance, and a short example typed by hand 0, 1, 2.
    telling = fractions or len(values) > (2 if len(below) >= FEWEST_SAMPLE_LINES else 3)
    return values[0] in YEARS or (values[0] == 0 and telling)


def _is_axis(cells: list[str], below: list[list[str]]) -> bool:
    """Whether numbers run in order as the rows below do not, or lie where those do not, as names would."""

    def values(row: list[str]) -> list[float]:
        parsed = (parse_number(cell, "," if "," in cell else ".") for cell in row)
        return [value for value in parsed if value is not None]

    def is_ordered(row: list[float]) -> bool:
        return all(a < b for a, b in pairwise(row)) or all(a > b for a, b in pairwise(row))

    first = values(cells)
    rows = [row for row in map(values, below) if len(row) == len(first)]
    if len(first) < 2 or not is_ordered(first):
        return False
    if all(isinstance(value, int) and value in YEARS for value in first):
        return not any(all(YEARS[0] <= value <= YEARS[-1] for value in row) for row in rows)
    if len(first) < 3 or len(rows) < FEWEST_SAMPLE_LINES:
        return False
    # By chance, eight numbers are in order once in 20,000 rows.
    if len(first) >= 8 and 2 * sum(map(is_ordered, rows)) < len(rows):
        return True
    ranges = [(min(column), max(column)) for column in zip(*rows, strict=True)]
    if all(
        abs(2 * value - low - high) > 2 * (high - low)
        for value, (low, high) in zip(first, ranges, strict=True)
    ):
        return True
    is_even = len({b - a for a, b in pairwise(first)}) == 1 and all(isinstance(value, int) for value in first)
    return is_even and all(any(isinstance(value, float) for value in row) for row in rows)
