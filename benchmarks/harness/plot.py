"""The plot of each route's time to the answer, from the raw runs alone."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .derived import variant_of
from .raw import Runs, is_extrapolated

# Label, contender, time, marker and colour. The shapes tell the routes apart without the colours.
_ROUTES = (
    ("farpoint, on a built MRPG", "mrpg", "question_seconds", "D", "#009e73"),
    ("farpoint, first answer", "auto", "seconds", "o", "#0072b2"),
    ("farpoint, with MRPG's build", "mrpg", "seconds", "P", "#56b4e9"),
    ("yardstick", "yardstick", "seconds", "s", "#000000"),
    ("faiss", "faiss", "seconds", "^", "#d55e00"),
    ("scikit-learn", "scikit-learn", "seconds", "v", "#e69f00"),
    ("PyOD", "pyod", "seconds", "<", "#cc79a7"),
)


def plot(runs: Runs, path: Path) -> None:
    """Writes nothing if no route was timed."""
    measured = runs.workloads(*(route[1] for route in _ROUTES))
    names = [name for name in measured if not variant_of(name)]
    figure = Figure(figsize=(9, 1.7 + 0.6 * len(names)), dpi=110, layout="constrained")
    axes, legend = figure.subplots(), {}
    for place, (label, contender, field, marker, colour) in enumerate(_ROUTES):
        style = {"marker": marker, "color": colour, "linestyle": "none"}
        for row, name in enumerate(names):
            times = runs.series(contender, name, field)
            if times and times.median:
                height = row + 0.1 * (place - len(_ROUTES) // 2)
                is_sampled = any(map(is_extrapolated, runs.of(contender, name)))
                axes.hlines(height, min(times.values), max(times.values), colour, linewidth=1)
                axes.plot(times.median, height, markerfacecolor="white" if is_sampled else colour, **style)
                legend[label] = Line2D([], [], **style)
    if not legend:
        return
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", zorder=0)
    axes.set(xscale="log", ylim=(len(names) - 0.5, -0.5), yticks=range(len(names)), yticklabels=names)
    axes.set_title("Time to the outliers on two threads: further left is faster", loc="left")
    axes.set_xlabel("Seconds: the median, with a line for the range. Hollow marks are extrapolated.")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.grid(axis="x", color="#dddddd")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path)
