"""A comparison's plots, drawn from rows of medians."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

from farpoint._pages import GREY, INK, PALETTE, number

from .plan import NO_GRAPH
from .rows import Row, grouped
from .tables import NA, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {
    "build_seconds": "Build time, in seconds",
    "run_seconds": "Running time, in seconds",
    "index_bytes": "Index size, in MB",
    "false_positives": "False positives",
    "run_distances": "Distances computed for the question",
}
_OF_GRAPHS = ("build_seconds", "false_positives")
"""These do not depend on the verifier, and mean nothing without a graph."""
_MARKERS = "os^Dv<>"
_WIDE = 50
"""Times that differ by more than this factor get a logarithmic axis."""


def series(rows: list[Row], column: str) -> dict[str, list[Row]]:
    """The rows of each contender that `column` applies to, under the shortest name that tells it apart."""
    with_graph = [row for row in rows if row["graph"] != NO_GRAPH]
    if column in _OF_GRAPHS:
        by_graph = (grouped(group, ["verifier"])[0] for group in grouped(with_graph, ["graph"]))
        return {group[0]["graph"]: group for group in by_graph}
    has_one_verifier = len({row["verifier"] for row in with_graph}) == 1

    def name(row: Row) -> str:
        if row["graph"] == NO_GRAPH:
            return f"{row['verifier']} alone"
        return str(row["graph"]) if has_one_verifier else f"{row['graph']} + {row['verifier']}"

    return {name(group[0]): group for group in grouped(rows, ("graph", "verifier"))}


def draw_bars(axes: Axes, rows: list[Row], column: str) -> None:
    """One bar for each contender, from rows of one setting. A line spans the repeats."""
    contenders = series(rows, column)
    for place, (row, *_) in enumerate(contenders.values()):
        value, low, high = (row[column + suffix] or 0 for suffix in ("", ":min", ":max"))
        axes.barh(place, value, height=0.6, color=GREY if row["graph"] == NO_GRAPH else PALETTE[0])
        axes.hlines(place, low, high, color=INK)
        label = figure({column: row[column]}, column)
        axes.annotate(label, (high, place), xytext=(4, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(contenders)), [_wrapped(name) for name in contenders])
    axes.set(ylim=(len(contenders) - 0.5, -0.5), xticks=[], title=TITLES[column])
    axes.set_xlim(0, 1.25 * max(row[f"{column}:max"] or 0 for row, *_ in contenders.values()) or 1)
    axes.grid(False)
    axes.spines["bottom"].set_visible(False)


def draw_sweep(axes: Axes, rows: list[Row], setting: str, column: str) -> None:
    """One line for each contender, from rows that differ in one setting. A band spans the repeats."""
    across = "size" if setting == "sample" else setting
    rows = [row for row in rows if math.isfinite(row[across])]
    drawn: list[float] = []
    for turn, (name, group) in enumerate(series(rows, column).items()):
        group = sorted(group, key=lambda row: row[across])
        places = [float(row[across]) for row in group]
        values, lows, highs = (
            [math.nan if row[column] is None else row[column + suffix] for row in group]
            for suffix in ("", ":min", ":max")
        )
        drawn += [value for value in values if not math.isnan(value)]
        missing = sum(map(math.isnan, values))
        label = _wrapped(name) + (f" ({missing} {NA})" if missing else "")
        colour, marker = PALETTE[turn % len(PALETTE)], _MARKERS[turn % len(_MARKERS)]
        # The space keeps matplotlib from hiding a label that starts with an underscore.
        axes.plot(places, values, color=colour, marker=marker, markersize=4, label=f" {label}")
        axes.fill_between(places, lows, highs, color=colour, alpha=0.15, linewidth=0)
    highest = max(drawn, default=0)
    if column == "false_positives":
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)  # none at all is common
        axes.set_ylim(-0.3, 2 * max(highest, 1))
    elif highest > _WIDE * min(drawn, default=0) > 0:
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    ticks = sorted({row[across] for row in rows})
    if across == "size" and ticks[-1] >= 10 * ticks[0]:
        axes.set_xscale("log")
        axes.tick_params("x", which="minor", bottom=False, labelbottom=False)
    if len(ticks) <= 6:
        labels = [str(number(tick)) for tick in ticks]
        axes.set_xticks(list(map(float, ticks)), labels, rotation=30 if len("".join(labels)) > 28 else 0)
    axes.set(xlabel="objects" if across == "size" else across, title=TITLES[column])


def label_lines(rows: list[Row], column: str) -> list[int]:
    """How many lines each contender's label takes."""
    return [_wrapped(name).count("\n") + 1 for name in series(rows, column)]


def _wrapped(name: str) -> str:
    """Never cut short, since paths and options may differ anywhere."""
    return textwrap.fill(name, 26)
