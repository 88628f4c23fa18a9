"""Bars and sweeps, drawn from rows of medians, and the looks that all plots share."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from farpoint._lab.study.plan import NO_GRAPH
from farpoint._lab.study.rows import Row, grouped, named
from farpoint._pages import GREY, INK, PALETTE, number

from .tables import NA, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TITLES = {
    "build_seconds": "Build time, in seconds",
    "run_seconds": "Running time, in seconds",
    "index_bytes": "Index size, in MB",
    "false_positives": "False positives",
    "run_distances": "Distances computed for the question",
}
SWEEPS = {
    "sample": ("the number of objects", ("build_seconds", "run_seconds", "false_positives")),
    "threads": ("the number of threads", ("build_seconds", "run_seconds")),
    "r": ("r", ("run_seconds", "false_positives")),
    "k": ("k", ("run_seconds", "false_positives")),
}
"""For each setting that can vary, its name in a title and the measures to draw against it."""
_OF_GRAPHS = ("build_seconds", "false_positives")
"""These do not depend on the verifier, and mean nothing without a graph."""
_COLOURS, _MARKERS = PALETTE[:7], "os^DvP<>"
"""Yellow is too faint for a line. Seven colours and eight markers give 56 looks."""
_WIDE = 50
"""Times that differ by more than this factor get a logarithmic axis."""


def series(rows: list[Row], column: str) -> dict[str, list[Row]]:
    """The rows of each contender that `column` applies to, under the shortest name that tells it apart."""
    if column not in _OF_GRAPHS:
        return named(rows)
    graphs = grouped((row for row in rows if row["graph"] != NO_GRAPH), ["graph"])
    return {group[0]["graph"]: grouped(group, ["verifier"])[0] for group in graphs}


class Looks:
    """Gives each name a colour and a marker, which it keeps in all the plots of a report."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._turns = {name: turn for turn, name in enumerate(dict.fromkeys(names))}

    def of(self, name: str, remark: str = "") -> dict[str, Any]:
        """Keywords for a line."""
        turn = self._turns.setdefault(name, len(self._turns))
        return {
            "color": _COLOURS[turn % len(_COLOURS)],
            "marker": _MARKERS[turn % len(_MARKERS)],
            "markersize": 4,
            "linewidth": 1.2,
            # The space keeps matplotlib from hiding a label that starts with an underscore.
            "label": f" {_wrapped(name)}{remark}",
        }


def legend_below(figure: Figure) -> None:
    """Finish a figure of small plots with one legend for all. The figure grows by its height."""
    for axes in figure.axes:
        axes.minorticks_off()  # they would be most of the work of drawing
    lines = {line.get_label(): line for axes in figure.axes for line in axes.get_legend_handles_labels()[0]}
    if lines:
        longest = max(len(part) for label in lines for part in str(label).splitlines())
        columns = max(1, int(figure.get_figwidth() / (0.6 + 0.07 * longest)))
        legend = figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)


def count_axis(axes: Axes, highest: float) -> None:
    """Logarithmic, but with a place for none at all, which is common."""
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.set_ylim(-0.3, 2 * max(highest, 1))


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


def draw_sweep(axes: Axes, rows: list[Row], setting: str, column: str, looks: Looks) -> None:
    """One line for each contender, from rows that differ in one setting. A band spans the repeats."""
    across = "size" if setting == "sample" else setting
    rows = [row for row in rows if math.isfinite(row[across])]
    drawn: list[float] = []
    for name, group in series(rows, column).items():
        group = sorted(group, key=lambda row: row[across])
        places = [float(row[across]) for row in group]
        values, lows, highs = (
            [math.nan if row[column] is None else row[column + suffix] for row in group]
            for suffix in ("", ":min", ":max")
        )
        drawn += [value for value in values if not math.isnan(value)]
        missing = sum(map(math.isnan, values))
        look = looks.of(name, f" ({missing} {NA})" if missing else "")
        axes.plot(places, values, **look)
        axes.fill_between(places, lows, highs, color=look["color"], alpha=0.15, linewidth=0)
    highest = max(drawn, default=0)
    if column == "false_positives":
        count_axis(axes, highest)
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


def bars_height(rows: list[Row], column: str) -> float:
    """In inches, with room for the longest label beside every bar."""
    lines = [_wrapped(name).count("\n") + 1 for name in series(rows, column)]
    return 0.6 + 0.16 * max(2, *lines) * len(lines)


def _wrapped(name: str) -> str:
    """Never cut short, since paths and options may differ anywhere."""
    return textwrap.fill(name, 26)
