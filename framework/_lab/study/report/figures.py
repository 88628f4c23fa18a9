"""Plots, arranged as the figures of a page or a paper."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from farpoint._lab.study.plan import NO_GRAPH
from farpoint._lab.study.results import Results
from farpoint._lab.study.rows import at_defaults, swept
from farpoint._pages import Draw

from .plots import SWEEPS, TITLES, Looks, bars_height, draw_bars, draw_sweep, legend_below, series
from .tradeoffs import PANELS, family_of, has_graphs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVERVIEW = ("build-time", "search", "repayment")
_MOST_ACROSS = 4
_WIDTH, _HEIGHT = 2.5, 2.2
"""Of one plot, in inches."""


class StudyFigure(NamedTuple):
    name: str
    caption: str
    draw: Draw
    size: tuple[float, float]


def figures(results: list[Results], *, overview: bool = True) -> Iterator[StudyFigure]:
    """Each has a plot for each data set, and one legend. The `overview` repeats three of the others."""
    looks = Looks(family_of(row) for one in results for row in one.rows if row["graph"] != NO_GRAPH)
    if built := [one for one in results if has_graphs(one.defaults)]:
        if overview:
            rows = (f"{place}: {PANELS[name].caption}" for place, name in zip("ABC", _OVERVIEW, strict=True))
            yield _by_data("overview", " ".join(rows), _OVERVIEW, built, looks)
        for name, panel in PANELS.items():
            yield _by_data(name, panel.caption, (name,), built, looks)
    for setting, (title, columns) in SWEEPS.items():
        if varied := [one for one in results if setting in swept(one.medians)]:
            size = (1.25 * _WIDTH * len(columns), _HEIGHT * len(varied))
            name = f"against-{'n' if setting == 'sample' else setting}"
            yield StudyFigure(name, f"Against {title}.", partial(_draw_sweeps, varied, setting, looks), size)


def bars(one: Results, columns: Iterable[str] = TITLES) -> StudyFigure:
    """A plot for each of the `columns` that some contender has, two to a row."""
    shown = [column for column in columns if series(one.defaults, column)]
    across, down = min(2, len(shown)), math.ceil(len(shown) / 2)

    def draw(figure: Figure) -> None:
        for place, column in enumerate(shown, 1):
            draw_bars(figure.add_subplot(down, across, place), one.defaults, column)

    size = (5.2 * across, down * max(bars_height(one.defaults, column) for column in shown))
    return StudyFigure("bars", "Each contender at the default setting.", draw, size)


def single_figure(one: Results) -> StudyFigure:
    """Every trade-off, three to a row. If there is no graph, the running times."""
    if not has_graphs(one.defaults):
        return bars(one, ["run_seconds"])

    def draw(figure: Figure) -> None:
        looks = Looks()
        for place, panel in enumerate(PANELS.values(), 1):
            panel.draw(figure.add_subplot(math.ceil(len(PANELS) / 3), 3, place), one.defaults, looks)
        legend_below(figure)

    return StudyFigure("trade-offs", "What the builds buy.", draw, (8.4, 4.8))


def _by_data(
    name: str, caption: str, panels: tuple[str, ...], results: list[Results], looks: Looks
) -> StudyFigure:
    """The data sets side by side, each above its `panels`, in as many bands as they need."""
    bands = math.ceil(len(results) / _MOST_ACROSS)
    across = math.ceil(len(results) / bands)

    def draw(figure: Figure) -> None:
        grid = figure.add_gridspec(bands * len(panels), across)
        for place, one in enumerate(results):
            band, column = divmod(place, across)
            for row, panel in enumerate(panels):
                axes = figure.add_subplot(grid[band * len(panels) + row, column])
                PANELS[panel].draw(axes, one.defaults, looks)
                axes.set_title("" if row else one.name)
                if column:
                    axes.set_ylabel("")
                elif len(panels) > 1:
                    axes.set_ylabel(f"{'ABC'[row]}: {axes.get_ylabel()}")
        legend_below(figure)

    return StudyFigure(name, caption, draw, (max(_WIDTH * across, 3.4), _HEIGHT * bands * len(panels)))


def _draw_sweeps(results: list[Results], setting: str, looks: Looks, figure: Figure) -> None:
    columns = SWEEPS[setting][1]
    for plots, one in zip(figure.subplots(len(results), len(columns), squeeze=False), results, strict=True):
        for axes, column in zip(plots, columns, strict=True):
            draw_sweep(axes, at_defaults(one.medians, but=setting), setting, column, looks)
            axes.set_title(TITLES[column] if one is results[0] else "")
        plots[0].set_ylabel(one.name, fontweight="bold")
    legend_below(figure)
