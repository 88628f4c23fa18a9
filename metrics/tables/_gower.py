"""Gower's distance, for tables with numbers, categories and gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import farpoint
from farpoint import InputError, LearningMetric
from farpoint.inputs import as_rows
from farpoint.kernels import Packed, Values

from ..dense._moments import Survey
from ._columns import as_columns, as_labels, as_numbers, holds_numbers


@farpoint.metric(name="gower", allows_nan=True)
def _mean_gap(a: Values, b: Values) -> float:
    """Numbers are in units of their range, and two categories' codes differ by 1 or more."""
    total = shared = 0.0
    for x, y in zip(a, b, strict=True):
        gap = abs(x - y)
        if not math.isnan(gap):
            total, shared = total + min(gap, 1.0), shared + 1.0
    return total / shared if shared else 1.0


@dataclass(frozen=True)
class Gower(LearningMetric):
    """The mean over shared columns of |a - b| / range for numbers, and of 0 or 1 for categories."""

    categorical: str | Sequence[str | int] = field(default=(), repr=False, compare=False)
    """Columns whose numbers are categories: names, or places from 0. As text, they are joined by `+`."""
    name = "gower"
    takes = "table"

    def learn(self, survey: Survey) -> Any:
        """For each column, its `name`, and its `low` and `high` or its `categories`."""
        named = self.categorical
        named = named.split("+") if isinstance(named, str) else [named] if isinstance(named, int) else named
        if not (parts := [part for part in survey(lambda data: _summaries(data, named)) if part]):
            return None
        if len({tuple(summary["name"] for summary in part) for part in parts}) > 1:
            raise InputError("The parts have different columns. Give all the same columns, in one order.")
        return [_merged(summaries) for summaries in zip(*parts, strict=True)]

    def prepare(self, data: Any) -> Any:
        columns = as_columns(data, self.name, [column["name"] for column in self.learned or ()])
        if self.learned is None or not columns or not len(columns[0][1]):
            return np.empty((0, 1))
        if len(columns) != len(self.learned):
            raise InputError(
                f"Cannot compare rows of width {len(columns):,} with rows of width {len(self.learned):,}."
            )
        rows = np.empty((len(columns[0][1]), len(columns) + 1))
        for place, ((name, column), learned) in enumerate(zip(columns, self.learned, strict=True)):
            rows[:, place] = _encoded(name, column, learned)
        # Only rows with no value at all share this column, so they are copies of one another.
        rows[:, -1] = np.where(np.isnan(rows[:, :-1]).all(axis=1), 0.0, np.nan)
        return rows

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        return _mean_gap.pack(objects, estimates=estimates)


def _numbers(name: str, column: Any) -> Values:
    import pyarrow as pa

    named = pa.table({name: as_numbers(column)})  # so that an error names the column
    return as_rows(named, "gower", allows_nan=True)[:, 0]  # type: ignore[no-any-return]


def _summaries(data: Any, categorical: Sequence[str | int]) -> list[dict[str, Any]]:
    columns = as_columns(data, "gower")
    if not columns or not len(columns[0][1]):
        return []
    names = [name for name, _ in columns]
    places = {place for place, name in enumerate(names) if name in categorical or place in categorical}
    if unknown := [one for one in categorical if one not in names and one not in range(len(names))]:
        raise InputError(f"gower's categorical names {unknown[0]!r}, but the columns are {', '.join(names)}.")
    summaries = []
    for place, (name, column) in enumerate(columns):
        summary: dict[str, Any] = {"name": name}
        if place in places or not holds_numbers(column):
            if labels := as_labels(column).unique().drop_null().to_pylist():
                summary["categories"] = labels
        elif not np.isnan(values := _numbers(name, column)).all():
            summary |= {"low": float(np.nanmin(values)), "high": float(np.nanmax(values))}
        summaries.append(summary)
    return summaries


def _merged(summaries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    name, ranges = summaries[0]["name"], [summary for summary in summaries if "low" in summary]
    categories = sorted({label for summary in summaries for label in summary.get("categories", ())})
    if ranges and categories:
        raise InputError(
            f"Column {name!r} holds numbers in some parts, and categories in others. Give it one type."
        )
    if not ranges:
        return {"name": name, "categories": categories}
    return {
        "name": name,
        "low": min(one["low"] for one in ranges),
        "high": max(one["high"] for one in ranges),
    }


def _encoded(name: str, column: Any, learned: dict[str, Any]) -> Values:
    import pyarrow as pa
    import pyarrow.compute as pc

    if "categories" in learned:
        labels = as_labels(column)
        codes = pc.index_in(labels, value_set=pa.array(learned["categories"], labels.type)).fill_null(-1)
        return np.where(np.asarray(labels.is_null()), np.nan, np.asarray(codes))
    if column.null_count == len(column):
        return np.full(len(column), np.nan)
    if not holds_numbers(column):
        raise InputError(f"Column {name!r} holds categories or text, where the stored objects have numbers.")
    values, span = _numbers(name, column).astype(np.float64), learned["high"] - learned["low"]
    with np.errstate(over="ignore"):
        # Beyond a range on either side, every stored value is at the largest gap of 1 anyway.
        scaled = (values - learned["low"]) / span if span else np.sign(values - learned["low"])
        return np.clip(scaled, -1, 2)  # type: ignore[no-any-return]
