"""A study's figures. Each has a plot for each data set, and one legend."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from farpoint._lab.comparison.plots import SWEEPS, TITLES, Looks, draw_sweep, legend_below
from farpoint._lab.comparison.rows import at_defaults, swept
from farpoint._lab.comparison.tradeoffs import PANELS, has_graphs
from farpoint._pages import Draw

from .results import Results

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


def figures(results: list[Results]) -> Iterator[StudyFigure]:
    families = (variant.family for one in results for variant, _ in one.data.contenders[1:])
    looks = Looks(families)
    if built := [one for one in results if has_graphs(one.defaults)]:
        rows = (f"{place}: {PANELS[name].caption}" for place, name in zip("ABC", _OVERVIEW, strict=True))
        yield _by_data("overview", " ".join(rows), _OVERVIEW, built, looks)
        for name, panel in PANELS.items():
            yield _by_data(name, panel.caption, (name,), built, looks)
    for setting, (title, columns) in SWEEPS.items():
        if varied := [one for one in results if setting in swept(one.medians)]:
            size = (1.25 * _WIDTH * len(columns), _HEIGHT * len(varied))
            name = f"against-{'n' if setting == 'sample' else setting}"
            yield StudyFigure(name, f"Against {title}.", partial(_draw_sweeps, varied, setting, looks), size)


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
                axes.set_title("" if row else one.data.name)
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
        plots[0].set_ylabel(one.data.name, fontweight="bold")
    legend_below(figure)
