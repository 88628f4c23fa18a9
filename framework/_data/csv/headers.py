"""Telling which of a table's first rows name its columns."""

from itertools import pairwise

from farpoint._data.tables.spelling import is_missing, is_number, parse_number
from farpoint._data.wording import counted, quoted
from farpoint._runtime.errors import InputError

from .records import Record, numeric_columns

FEWEST_SAMPLE_LINES = 8
MOST_SUBHEADERS = 4
YEARS = range(1800, 2200)


def find_header(rows: list[Record], width: int, stated: bool | None, wants: str) -> int | None:
    """The header's place among the rows. Anything above it is a title."""
    if stated is not None:
        return 0 if stated else None
    numeric = numeric_columns(rows[len(rows) // 2 :], width)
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


def find_subheaders(below: list[Record], width: int) -> list[Record]:
    """Units, or further levels of names: above two or more columns of numbers, words and no number."""
    numeric = numeric_columns(below[len(below) // 2 :], width)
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
