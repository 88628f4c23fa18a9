"""The rows of one data set: one for each contender, setting and repeat."""

import hashlib
import statistics
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .plan import NO_GRAPH

Row = dict[str, Any]

OK, WRONG, TIMEOUT, FAILED = "ok", "wrong", "timeout", "failed"
SETTINGS = ("sample", "threads", "r", "k")
STEP_PREFIX = "build_seconds:"
MEASURES = (
    "build_seconds",
    "index_bytes",
    "filter_seconds",
    "verify_seconds",
    "run_seconds",
    "build_distances",
    "filter_distances",
    "verify_distances",
    "run_distances",
    "candidates",
    "false_positives",
    "verified",
    "outliers",
    "prepare_seconds",
)
RECALL_AT, BREADTHS = 10, (10, 20, 40, 80, 160)
"""Recall is that of so many nearest objects, and searches keep each of these numbers of objects in view."""
QUALITIES = (
    *("links", "recall", "hubness", "unlinked"),
    *(f"search_{measure}:{breadth}" for measure in ("recall", "distances") for breadth in BREADTHS),
)
_COLUMNS = (
    *("graph", "verifier", *SETTINGS, "size", "seed", "shortcuts", "status"),
    *MEASURES,
    *("compile_seconds", "answer", "graph_used", "verifier_used", "error", "note"),
    *("exact_lists", "exact_degree", *QUALITIES),
)


def digest(outliers: ArrayLike) -> str:
    """Stands for an answer: the SHA-256 of its positions as little-endian int64, cut to 16 digits."""
    return hashlib.sha256(np.asarray(outliers, "<i8").tobytes()).hexdigest()[:16]


def squared_off(rows: list[Row]) -> list[Row]:
    """The rows with the same keys in the same order, and None where nothing was measured."""
    columns = dict.fromkeys([*_COLUMNS, *_step_columns(rows)])
    return [columns | row for row in rows]


def _step_columns(rows: list[Row]) -> list[str]:
    """Graphs share some steps, and each graph's should still read in the order that they ran."""
    columns: list[str] = []
    for row in rows:
        place = len(columns)
        for column in reversed([key for key in row if key.startswith(STEP_PREFIX)]):
            if column not in columns:
                columns.insert(place, column)
            place = columns.index(column)
    return columns


def grouped(rows: Iterable[Row], columns: Iterable[str]) -> list[list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    columns = tuple(columns)
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return list(groups.values())


def medians(rows: list[Row]) -> list[Row]:
    """One row for each contender and setting, with the median, `:min` and `:max` of each measure.

    A measure that any repeat lacks is None, since the median of the quicker ones would flatter.
    """
    return [_merged(repeats) for repeats in grouped(rows, ("graph", "verifier", *SETTINGS))]


def _merged(repeats: list[Row]) -> Row:
    merged = dict(min(repeats, key=lambda row: (WRONG, FAILED, TIMEOUT, OK).index(row["status"])))
    merged["compile_seconds"] = sum(row["compile_seconds"] or 0 for row in repeats)
    del merged["seed"]
    steps = [column for column in repeats[0] if column.startswith(STEP_PREFIX)]
    for column in (*MEASURES, *QUALITIES, *steps):
        values: list[Any] = [row.get(column) for row in repeats]
        figures: tuple[Any, ...] = (None, None, None)
        if None not in values:
            middle = statistics.median(values)
            figures = (round(middle) if isinstance(values[0], int) else middle, min(values), max(values))
        merged[column], merged[f"{column}:min"], merged[f"{column}:max"] = figures
    return merged


def named(rows: list[Row]) -> dict[str, list[Row]]:
    """The rows of each contender, under the shortest name that tells it apart."""
    has_one_verifier = len({row["verifier"] for row in rows if row["graph"] != NO_GRAPH}) == 1

    def name(row: Row) -> str:
        if row["graph"] == NO_GRAPH:
            return f"{row['verifier']} alone"
        return str(row["graph"]) if has_one_verifier else f"{row['graph']} + {row['verifier']}"

    return {name(group[0]): group for group in grouped(rows, ("graph", "verifier"))}


def step_seconds(merged: Row) -> dict[str, float]:
    """From a row of medians: the steps that its build took, by name."""
    return {
        column.removeprefix(STEP_PREFIX): seconds
        for column, seconds in merged.items()
        if column.startswith(STEP_PREFIX) and not column.endswith((":min", ":max")) and seconds is not None
    }


def swept(rows: list[Row]) -> list[str]:
    """The settings that take several values."""
    return [setting for setting in SETTINGS if len({row[setting] for row in rows}) > 1]


def at_defaults(rows: list[Row], *, but: str | None = None) -> list[Row]:
    """The rows whose settings, all `but` one, are those of the first."""
    fixed = [setting for setting in SETTINGS if setting != but]
    return grouped(rows, fixed)[0]
