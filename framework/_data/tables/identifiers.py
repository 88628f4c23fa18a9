"""Telling the columns that name the rows from those that measure them."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import CellError, Column, NumberColumn, TextColumn
from .table import Table

UNNAMED_INDEXES = ("__index_level_", "__null_dask_index__")
"""These names give an index away even if a later tool has dropped the metadata."""

ID_WORD = re.compile(
    r"(?:u|uu|gu|p|f|o|geo|obj|object|row|record|user|item|movie|order|product|customer|patient|subject|sample)?id(?:no|num)?"
)
COUNTERS = {
    "index",
    "idx",
    "row",
    "rowname",
    "rownames",
    "rownum",
    "row number",
    "level 0",
    "serial",
    "key",
    "#",
}
"""Whole names only: a price index is a measurement."""
NUMBER_WORDS = {"no", "nr", "number", "num"}
NUMBERED_THINGS = {
    "serial",
    "code",
    "order",
    "invoice",
    "account",
    "case",
    "record",
    "row",
    "sample",
    "customer",
    "patient",
    "ticket",
    "obs",
    "doc",
    "item",
    "sl",
    "sr",
    "s",
}
FEWEST_NUMBERED_ROWS = 3
NEARLY_ALL = 0.9
"""Real tables repeat a few of their ids."""


def words_of(name: str) -> list[str]:
    """PassengerId, passenger_id and Passenger ID have the same words."""
    return re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def identifiers(table: Table, wants: str) -> dict[int, str]:
    """The columns that only name the rows, with the reasons. A table of nothing else means them."""
    found = dict.fromkeys(table.indexes, "a data frame's index")
    for index, name in enumerate(table.names or ()):
        column = table.columns[index]
        if index in found or index == table.main:
            continue
        is_unnamed = (not name and not index) or re.fullmatch(r"Unnamed: 0(\.\d+)?", name)
        if name.startswith(UNNAMED_INDEXES) or (is_unnamed and _is_saved_index(column, wants)):
            found[index] = "a data frame's index"
        elif _has_ids_name(name) and _distinct_share(column, wants) >= NEARLY_ALL:
            found[index] = "an id; --columns can use it"
    return found if len(found) < len(table.columns) else {}


def _is_saved_index(column: Column, wants: str) -> bool:
    """Frames that were joined repeat their row numbers, so any whole numbers under no name will do."""
    return _whole_numbers(column) is not None or _distinct_share(column, wants) == 1


def _has_ids_name(name: str) -> bool:
    words = words_of(name)
    if not words or name == "NO":  # nitric oxide
        return False
    if words[-1] in NUMBER_WORDS and (words in (["no"], ["nr"]) or NUMBERED_THINGS & set(words[-2:-1])):
        return True
    return words[0] == "id" or bool(ID_WORD.fullmatch(words[-1])) or " ".join(words) in COUNTERS


def _distinct_share(column: Column, wants: str) -> float:
    """Of whole numbers, also with a 15A among them; or of text where each would be a category."""
    if (wants == "table" and column.kind == "text") or _has_stray_codes(column):
        cells = column.texts()
        return len(set(cells)) / len(cells)
    values = _whole_numbers(column)
    if values is None:
        return 0
    ordered = np.sort(values)
    return (1 + np.count_nonzero(ordered[1:] != ordered[:-1])) / len(ordered)


def _has_stray_codes(column: Column) -> bool:
    if column.kind != "numbers" or not isinstance(loaded := column.loaded(), TextColumn):
        return False
    return all(cell.isalnum() for cell in loaded.sample)


def _whole_numbers(column: Column) -> NDArray[Any] | None:
    if column.kind != "numbers" or column.loaded().kind != "numbers":
        return None
    try:
        values, missing = column.loaded().numbers()
    except CellError:
        return None
    values = values if missing is None else values[~missing]
    values = values[~np.isnan(values)] if values.dtype.kind == "f" else values
    is_whole = values.dtype.kind in "iu" or (values.dtype.kind == "f" and (values == np.floor(values)).all())
    return values if is_whole and len(values) else None


def counts_rows(column: Column) -> bool:
    """Whether the values are whole and rise by one from row to row."""
    column = column.loaded()
    if not isinstance(column, NumberColumn) or column.kind != "numbers":
        return False
    values = column.content.values
    if len(values) < FEWEST_NUMBERED_ROWS or float(values[1]) - float(values[0]) != 1 or values[0] % 1:
        return False
    return bool((values[1:] == values[:-1] + 1).all())


def may_identify(name: str, column: Column) -> bool:
    """Whether a column that is used looks like an id, though not surely enough to leave it out."""
    return counts_rows(column) or (_has_ids_name(name) and _whole_numbers(column) is not None)
