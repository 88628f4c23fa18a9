"""Numbers that were saved with their unit, such as $5, 12% or 3 kg."""

import re
from dataclasses import dataclass

from farpoint._data.wording import quoted

from .columns import CellError, Cells, Column, Numbers, TextColumn, parse_cells
from .spelling import decimal_mark, is_missing, is_number

CURRENCY = re.compile(r"[$\u20ac\u00a3\u00a5\u20b9]")
UNIT = re.compile(
    rf"{CURRENCY.pattern}|%$|\u00b0[CF]?$|(?<=\d\s)[^\W\d][^\s\d]{{0,4}}$|^(?:USD|EUR|GBP|CHF)(?=\s)"
)


def _split(cell: str) -> tuple[str, str]:
    """The number as it is spelt, and its unit. The unit is empty if the cell is no amount."""
    if (unit := UNIT.search(cell)) and is_number(
        number := (cell[: unit.start()].rstrip() + cell[unit.end() :].lstrip())
    ):
        return number, unit[0]
    return cell, ""


def units_of(column: Column) -> set[str]:
    """The units in a column of text, if most of its cells are amounts."""
    if not isinstance(column, TextColumn) or column.kind != "text":
        return set()
    units = [_split(cell)[1] for cell in column.sample if not is_missing(cell)]
    return set(filter(None, units)) if 2 * sum(map(bool, units)) > len(units) else set()


def as_amounts(column: Column, wants: str) -> Column | None:
    """The column as numbers, if it is text whose amounts share one unit."""
    if (
        wants in ("numbers", "table")
        and isinstance(column, TextColumn)
        and len(units := units_of(column)) == 1
    ):
        return Amounts(column, units.pop())
    return None


@dataclass
class Amounts(Column):
    written: TextColumn
    unit: str

    @property
    def kind(self) -> str:
        return "numbers"

    def texts(self) -> Cells:
        return self.written.texts()

    def numbers(self) -> Numbers:
        cells = self.texts()
        bare = {cell: _split(cell) for cell in dict.fromkeys(cells) if cell}
        for cell, (_, unit) in bare.items():
            if unit not in ("", self.unit):
                problem = f"is not in {quoted(self.unit)}, as others are. Correct it, or give --exclude."
                raise CellError(cells.index(cell), f"{quoted(cell)} {problem}")
        mark = self.written.decimal() if self.written.decimal else None
        mark = mark or decimal_mark(number for number, _ in bare.values())
        return parse_cells([bare[cell][0] if cell else None for cell in cells], mark)
