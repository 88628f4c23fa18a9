"""Lists that were saved as text in a cell, as pandas saves an embedding in CSV."""

import ast
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from farpoint._runtime.limits import require_memory

from .columns import CellError, Cells, Column, ListColumn, Numbers, TextColumn
from .spelling import is_missing, parse_number

BRACKETED = re.compile(r"(?:array|tensor)\((\[.*\])[^\]]*\)|([\[({].*[\])}])", re.DOTALL)
ITEM = re.compile(r"[^\s,;|\[\](){}]+")
NUMPY_SCALAR = re.compile(r"np\.\w+")
FEWEST_BARE_NUMBERS = 4
JUDGED_CELLS = 20


def as_lists(column: Column, wants: str, *, sample: bool = False) -> ListColumn | None:
    """The column as lists, if it is text that spells them. With `sample`, only some of its rows."""
    if wants in ("text", "table") or not isinstance(column, TextColumn) or column.kind != "text":
        return None
    cells = [cell for cell in column.sample if not is_missing(cell)][:JUDGED_CELLS]
    rows = [_numbers(cell) for cell in cells]
    bracketed = [bool(BRACKETED.fullmatch(cell)) for cell in cells]
    is_vector = [
        bool(row)
        and (
            has_brackets
            or (wants != "sets" and len(row or ()) >= FEWEST_BARE_NUMBERS and float in map(type, row or ()))
        )
        for row, has_brackets in zip(rows, bracketed, strict=True)
    ]
    if 2 * sum(is_vector) > len(cells):
        return WrittenLists(cells if sample else column.texts(), "vectors")
    if wants == "sets" and cells and all(bracketed):
        return WrittenLists(column.texts(), "lists")
    return None


def _items(cell: str) -> list[str]:
    match = BRACKETED.fullmatch(cell)
    inside = (match[1] or match[2]) if match else cell
    return ITEM.findall(NUMPY_SCALAR.sub("", inside) if "np." in inside else inside)


def _numbers(cell: str) -> list[Any] | None:
    """None if anything in it is neither a number, a gap nor the dots with which NumPy shortens an array."""
    items = [item for item in _items(cell) if item != "..."]
    values = [parse_number(item, ".") for item in items]
    return (
        values
        if all(value is not None or is_missing(item) for value, item in zip(values, items, strict=True))
        else None
    )


class WrittenLists(ListColumn):
    def __init__(self, cells: Cells, kind: str) -> None:
        self._cells, self._kind = [None if cell is None or is_missing(cell) else cell for cell in cells], kind

    @property
    def kind(self) -> str:
        return self._kind

    @cached_property
    def rows(self) -> Sequence[list[Any] | None]:  # type: ignore[override]
        return [None if cell is None else _members(cell) for cell in self._cells]

    def numbers(self) -> Numbers:
        """Fractions go straight into a matrix. All else takes the slow way, which also names any fault."""
        for row, cell in enumerate(self._cells):
            if cell and "..." in cell:
                raise CellError(
                    row, "the list was shortened with ... when it was saved. Save it again, after .tolist()."
                )
        first = next(filter(None, self._cells))
        if "." not in first:
            return super().numbers()
        require_memory(8 * len(self._cells) * len(_items(first)), "reading the lists")
        matrix = np.zeros((len(self._cells), len(_items(first))))
        try:
            for row, cell in enumerate(self._cells):
                if cell is not None:
                    matrix[row] = np.array(list(map(float, _items(cell)))).reshape(matrix.shape[1])
        except ValueError:
            return super().numbers()
        return Numbers(matrix, np.array([cell is None for cell in self._cells]))


def _members(cell: str) -> list[Any]:
    if (numbers := _numbers(cell)) is not None:
        return numbers
    try:
        return list(ast.literal_eval(cell))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return [item.strip(" '\"") for item in cell.strip("[](){}").split(",") if item.strip()]
