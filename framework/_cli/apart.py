"""`--explain` on a table: each outlier's own values, and the columns that set it apart."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import farpoint
from farpoint._data.dataset import Dataset
from farpoint._data.scaling import unscaled
from farpoint._data.tables.columns import OPAQUE, CellError, Column, NumberColumn, typed_numbers
from farpoint._data.tables.table import default_names
from farpoint._data.writing.tables import distinct_names

MOST_NEIGHBOURS = 100
MOST_CAUSES = 3
ENOUGH_SHARE = 0.8
WIDEST_TABLE = 64
"""An array with more columns holds vectors or pixels, whose places say nothing to a reader."""

Rows = NDArray[np.int64]
Values = dict[str, list[Any]]


class Cause(NamedTuple):
    column: str
    value: Any
    usual: Any
    """The neighbours' median, or their commonest category."""
    share: float
    """Of the outlier's difference from those usual values."""


class Side(NamedTuple):
    """The outliers' data, or their neighbours', by the rows of its file."""

    objects_at: Callable[[Rows], Any]
    values_at: Callable[[Rows], Values]
    """Every column that can be shown."""
    used: list[str]
    """The names of the objects' columns. Empty if the objects are not rows of a table."""


def side_of_file(dataset: Dataset) -> Side:
    assert dataset.table is not None
    table, objects, used = dataset.table, dataset.objects, list(dataset.used)
    if table.matrix is not None and table.matrix.shape[1] <= WIDEST_TABLE:
        table = table.split()
        used = list(range(len(table.columns)))
    names, measured = distinct_names(table.names or [""] * len(table.columns)), set(used)
    is_rows = getattr(objects, "shape", (0, 0))[1] == len(used) and not hasattr(objects, "nnz")
    shown = [
        index
        for index, column in enumerate(table.columns if len(table.columns) > 1 and table.main is None else ())
        if column.kind not in ("vectors", OPAQUE, "no values")
        and (is_rows or index not in measured)
        and (table.names or len(names) <= WIDEST_TABLE or index not in measured)
    ]

    def objects_at(rows: Rows) -> Any:
        places = rows if dataset.positions is None else dataset.positions.searchsorted(rows)
        return objects[places] if isinstance(objects, np.ndarray) else objects.take(places)

    def values_at(rows: Rows) -> Values:
        return {
            names[index]: _values(table.columns[index].loaded(), rows, index in measured) for index in shown
        }

    return Side(
        objects_at, values_at, [names[index] for index in used] if is_rows and measured <= set(shown) else []
    )


def _values(column: Column, rows: Rows, is_used: bool) -> list[Any]:
    if column.kind == "numbers":
        with contextlib.suppress(CellError):
            values, missing = typed_numbers(column)
            picked = values[rows]
            cells = [float(str(value)) for value in picked] if picked.dtype.kind == "f" else picked.tolist()
            if (
                not is_used
                and picked.dtype.kind in "iu"
                and isinstance(column, NumberColumn)
                and column.spelled
            ):
                spelled = column.spelled()  # a code such as 007 keeps its zeros
                cells = [
                    cell if str(cell) == spelled[row] else spelled[row]
                    for cell, row in zip(cells, rows, strict=True)
                ]
            return [
                None if missing is not None and missing[row] else cell
                for cell, row in zip(cells, rows, strict=True)
            ]
    return list(column.texts_at(rows.tolist()))


def side_of_index(index: farpoint.Index) -> Side:
    """An index has only the columns that were used. They are shown in their own units again."""
    from farpoint._api.index import stored_in

    stored = stored_in(index)
    space, origin, recipe = stored.built.space, stored.origin, stored.origin.recipe or {}
    names: list[str] = []
    if (
        space is not None
        and stored.settings.metric.takes in ("numbers", "any")
        and isinstance(space.objects, np.ndarray)
        and space.objects.ndim == 2
    ):
        width, known = space.objects.shape[1], list(map(str, recipe.get("names") or origin.columns or ()))
        if len(known) == width or (not known and 1 < width <= WIDEST_TABLE):
            numbered = default_names(recipe.get("of") or width)
            places = recipe.get("places") or ()
            names = known or (
                [numbered[place] for place in places] if len(places) == width else default_names(width)
            )

    def objects_at(rows: Rows) -> Any:
        assert space is not None
        return space.objects[space.ids[rows if origin.rows is None else origin.rows.searchsorted(rows)]]

    def values_at(rows: Rows) -> Values:
        if not names:
            return {}
        values = objects_at(rows)
        if scaling := recipe.get("scaling"):
            # Scaling there and back leaves noise in the last digits.
            return {
                name: [float(f"{value:.12g}") for value in column]
                for name, column in zip(names, unscaled(values, scaling).T, strict=True)
            }
        return dict(zip(names, values.T.tolist(), strict=True))

    return Side(objects_at, values_at, names)


def deciding(why: farpoint.Explanation, k: int) -> Rows:
    """Of each outlier's k nearest, those at least half as far as the last. Nearer ones are as odd: -1."""
    distances = np.where(why.nearest >= 0, why.distances, 0)[:, :k]
    return np.where(2 * distances >= distances.max(axis=1, keepdims=True, initial=0), why.nearest[:, :k], -1)


def causes(
    own: Side, others: Side, outliers: Rows, nearest: Rows, metric: str, spans: Any
) -> list[list[Cause]] | None:
    """`nearest` comes from `deciding`. `spans` are the ranges of a mixed table's columns, or else None."""
    if len(own.used) < 2 or len(own.used) != len(others.used):
        return None
    if not len(outliers):
        return []
    rows, slots = np.unique(nearest, return_inverse=True)
    first = int(len(rows) > 0 and rows[0] < 0)
    rows, slots = rows[first:], slots.reshape(nearest.shape) - first
    mine, theirs = _comparable(own.objects_at(outliers), others.objects_at(rows), metric, spans)
    own_values, their_values = own.values_at(outliers), others.values_at(rows)
    found: list[list[Cause]] = []
    for place, around in enumerate(slots):
        around = around[around >= 0]
        found.append([])
        if not len(around):
            continue
        shares = _shares(_typical(theirs[around], spans) - mine[place], metric, spans)
        for column in np.argsort(-shares, kind="stable")[:MOST_CAUSES].tolist():
            if shares[column] > 0 and sum(cause.share for cause in found[-1]) < ENOUGH_SHARE:
                name, cells = own.used[column], their_values[others.used[column]]
                usual = _usual([cells[slot] for slot in around.tolist()])
                found[-1].append(Cause(name, own_values[name][place], usual, float(shares[column])))
    return found


def spans_of(objects: Any) -> Any:
    """The range of each column of a mixed table, with 0 for one of categories. None for other objects."""
    if not hasattr(objects, "schema"):
        return None
    from pyarrow import compute

    from farpoint._data.tables.arrow import is_numeric

    ends = [
        compute.min_max(column).as_py() if is_numeric(column.type) else None for column in objects.columns
    ]
    return np.array([end["max"] - end["min"] if end else 0 for end in ends], np.float64)


def _comparable(mine: Any, theirs: Any, metric: str, spans: Any) -> tuple[Any, Any]:
    """Both as floats: categories as codes, gaps as NaN, and for a metric of angles at unit length."""
    if spans is not None:
        codes: dict[Any, int] = {}

        def floats(table: Any) -> Any:
            cells = [
                [
                    codes.setdefault(cell, len(codes)) if isinstance(cell, str) else cell
                    for cell in column.to_pylist()
                ]
                for column in table.columns
            ]
            return np.array(cells, np.float64).T

        return floats(mine), floats(theirs)
    mine, theirs = mine.astype(np.float64), theirs.astype(np.float64)
    largest = max(np.nanmax(np.abs(mine), initial=0), np.nanmax(np.abs(theirs), initial=0)) or 1
    mine, theirs = mine / largest, theirs / largest  # so that no square overflows
    if metric in ("cosine", "angular"):
        mine, theirs = (
            rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300) for rows in (mine, theirs)
        )
    return mine, theirs


def _shares(differences: Any, metric: str, spans: Any) -> Any:
    gaps = np.abs(np.nan_to_num(differences))
    if spans is not None:
        gaps = np.where(spans > 0, gaps / np.where(spans > 0, spans, 1), gaps > 0)
    elif metric in ("hamming", "jaccard"):
        gaps = gaps > 0
    elif metric != "l1":
        gaps = gaps**2
    return gaps / (gaps.sum() or 1)


def _typical(rows: Any, spans: Any) -> Any:
    """`_usual` of each column."""
    if spans is None:
        return np.sort(rows, axis=0)[len(rows) // 2]
    columns = (
        [cell if span else str(cell) for cell in cells if cell == cell]
        for cells, span in zip(rows.T.tolist(), spans, strict=True)
    )
    return np.array([_usual(cells) if cells else np.nan for cells in columns], np.float64)


def _usual(cells: list[Any]) -> Any:
    cells = [cell for cell in cells if cell is not None]
    if all(isinstance(cell, int | float) for cell in cells):
        return sorted(cells)[len(cells) // 2]
    return Counter(cells).most_common(1)[0][0]
