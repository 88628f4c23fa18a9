"""What each graph gives for what it costs. Each plot is drawn from the medians of one setting."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from farpoint._lab.study.rows import BREADTHS, RECALL_AT, Row, grouped
from farpoint._pages import INK

from .plots import Looks, count_axis, series
from .verdict import best_scan, standings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUESTIONS = np.geomspace(1, 1000, 61)


class Panel(NamedTuple):
    caption: str
    draw: Callable[[Axes, list[Row], Looks], None]


class _Axis(NamedTuple):
    column: str
    label: str
    unit: float = 1.0


_BUILD = _Axis("build_seconds", "build time, s")
_SIZE = _Axis("index_bytes", "index size, MB", 1e6)
_FALSE = _Axis("false_positives", "false positives")
_RECALL = _Axis("recall", f"recall@{RECALL_AT} of the lists")
_HUBNESS = _Axis("hubness", "hubness")


def family_of(row: Row) -> str:
    """A study's grid of options makes one family of several graphs."""
    return str(row.get("family") or row["graph"])


def _families(rows: list[Row], *columns: str) -> dict[str, list[Row]]:
    """The graphs that have all `columns`."""
    builds = [group[0] for group in series(rows, "build_seconds").values()]
    measured = [
        row | {"family": family_of(row)}
        for row in builds
        if all(row.get(name) is not None for name in columns)
    ]
    return {group[0]["family"]: group for group in grouped(measured, ["family"])}


def _draw_against(across: _Axis, up: _Axis, axes: Axes, rows: list[Row], looks: Looks) -> None:
    highest = 0
    for family, group in _families(rows, across.column, up.column).items():
        group = sorted(group, key=lambda row: row[across.column])
        places, values, lows, highs = (
            np.array([row[axis.column + end] / axis.unit for row in group])
            for axis, end in ((across, ""), (up, ""), (up, ":min"), (up, ":max"))
        )
        look, highest = looks.of(family), max(highest, *highs)
        axes.plot(places, values, **look)
        axes.vlines(places, lows, highs, color=look["color"], linewidth=0.8)
    _scale_across(axes)
    if up is _FALSE:
        count_axis(axes, highest)
    axes.set(xlabel=across.label, ylabel=up.label)


def _draw_search(axes: Axes, rows: list[Row], looks: Looks) -> None:
    for family, group in _families(rows, f"search_recall:{BREADTHS[0]}").items():
        points = [
            (row[f"search_distances:{breadth}"], row[f"search_recall:{breadth}"])
            for row in group
            for breadth in BREADTHS
        ]
        axes.plot(*zip(*_frontier(points), strict=True), **looks.of(family))
    _scale_across(axes)
    axes.set(xlabel="distances for a search", ylabel=f"recall@{RECALL_AT} of a search")


def _scale_across(axes: Axes) -> None:
    """Logarithmic, unless the range is too narrow to hold two round labels that way."""
    from matplotlib.ticker import LogLocator

    low, high = axes.dataLim.intervalx
    if axes.lines and high > 6 * low > 0:
        axes.set_xscale("log")
        if high < 200 * low:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))


def _frontier(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The (cost, gain) pairs that no other beats in both."""
    best: list[tuple[float, float]] = []
    for cost, gain in sorted(points, key=lambda point: (point[0], -point[1])):
        if not best or gain > best[-1][1]:
            best.append((cost, gain))
    return best


def _draw_repayment(axes: Axes, rows: list[Row], looks: Looks) -> None:
    field = standings(rows)
    if (scan := best_scan(field)) is not None and scan.each_answer() > 0:
        gains: dict[str, list[np.ndarray]] = {}
        for one in (one for one in field if not one.is_scan):
            total = one.row["build_seconds"] + _QUESTIONS * one.each_answer()
            gains.setdefault(family_of(one.row), []).append(_QUESTIONS * scan.each_answer() / total)
        for family, curves in gains.items():
            axes.plot(_QUESTIONS, np.max(curves, axis=0), markevery=10, **looks.of(family))
        axes.axhline(1, color=INK, linestyle="--", linewidth=0.8)
        axes.set(xscale="log", yscale="log")
    axes.set(xlabel="questions asked", ylabel="gain over the best scan")


PANELS = {
    "build-time": Panel("False positives against build time.", partial(_draw_against, _BUILD, _FALSE)),
    "index-size": Panel("False positives against index size.", partial(_draw_against, _SIZE, _FALSE)),
    "search": Panel(
        f"The share of the {RECALL_AT} nearest that one beam search finds in each graph, against the "
        "distances that it computes.",
        _draw_search,
    ),
    "repayment": Panel(
        "The best scan's total time divided by a graph's, build included. Above the dashed line the build "
        "has repaid itself.",
        _draw_repayment,
    ),
    "recall": Panel(
        f"The share of its {RECALL_AT} nearest that an object links to, against build time.",
        partial(_draw_against, _BUILD, _RECALL),
    ),
    "hubness": Panel(
        "Hubness, which is the skewness of the in-degrees, against index size.",
        partial(_draw_against, _SIZE, _HUBNESS),
    ),
}


def has_graphs(rows: list[Row]) -> bool:
    return bool(_families(rows, "false_positives"))
