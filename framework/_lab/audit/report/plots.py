"""The page's pictures. Each function draws on the figure that it is given last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np

from farpoint._lab.audit.figures import Degrees, GraphFigures
from farpoint._lab.audit.neighbourhood import Neighbourhood
from farpoint._lab.audit.sampling import Share
from farpoint._pages import GREY, INK, PALETTE, number
from farpoint.kernels import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Graphs = Sequence[GraphFigures]

_KINDS = {
    "source": (INK, "source"),
    "reached": (PALETTE[0], "reached"),
    "missed": (PALETTE[1], "missed"),
    "beyond": (GREY, "beyond r"),
}
_LONGEST_LABEL = 18
_LONGEST_LINEAR_AXIS = 100
_FARTHEST = 1.7
"""In units of r. Objects beyond are drawn closer than they are, so that the ball stays readable."""


def by_hops(graphs: Graphs, figure: Figure) -> None:
    axes = _share_axes(figure, "Monotonic paths, by hop count", "hops, at most")
    for graph in graphs:
        shares = graph.monotonic.within_hops
        values, lows, highs = _percentages(list(shares.values()))
        axes.plot(list(map(str, shares)), values, marker="o", markersize=3.5)
        axes.fill_between(list(map(str, shares)), lows, highs, alpha=0.15, linewidth=0)
    _legend(axes, graphs, "lower right")


def by_distance(graphs: Graphs, figure: Figure) -> None:
    axes = _share_axes(figure, "Monotonic paths, by distance", "distance from the source, up to")
    width, edges = 0.8 / len(graphs), [band.up_to for band in graphs[0].monotonic.by_distance]
    for place, graph in enumerate(graphs):
        values, lows, highs = _percentages([band.reached for band in graph.monotonic.by_distance])
        centres = np.arange(len(edges)) - 0.4 + width * (place + 0.5)
        axes.bar(centres, values, width * 0.92)
        axes.vlines(centres, lows, highs, color=INK, linewidth=1)
    axes.set_xticks(range(len(edges)), [str(number(edge)) for edge in edges])
    axes.grid(axis="x", visible=False)


def in_degrees(graphs: Graphs, figure: Figure) -> None:
    _degrees(figure, "In-degree", graphs, [graph.connectivity.in_degrees for graph in graphs])


def out_degrees(graphs: Graphs, figure: Figure) -> None:
    _degrees(figure, "Out-degree", graphs, [graph.connectivity.out_degrees for graph in graphs])


def neighbourhood(drawn: Neighbourhood, r: float, figure: Figure) -> None:
    """The source is at the centre, and each object as far out as its distance from the source."""
    from matplotlib.patches import Circle

    axes, nodes = figure.subplots(), drawn.network.nodes
    radii = _radii({node: nodes[node]["distance"] for node in nodes}, r)
    angles = dict(nodes(data="angle"))
    places = {
        node: radii[node] * np.array([math.cos(angles[node]), math.sin(angles[node])]) for node in nodes
    }
    axes.add_patch(Circle((0, 0), 1, facecolor="#eef5fa", edgecolor=PALETTE[0], linestyle="--", zorder=0))
    for one, other in drawn.network.edges:
        if not drawn.network.has_edge(other, one):
            _link(axes, places[one], places[other], "-|>", GREY, 0.5)
        elif one < other:
            _link(axes, places[one], places[other], "-", GREY, 0.5)
    for one, other in pairwise(drawn.path):
        _link(axes, places[one], places[other], "-|>", INK, 1.3)
    for kind, (colour, label) in _KINDS.items():
        for is_pivot in (False, True):
            chosen = [places[n] for n in nodes if (nodes[n]["kind"], nodes[n]["pivot"]) == (kind, is_pivot)]
            if chosen:
                across, up = np.transpose(chosen)
                axes.scatter(across, up, 34, colour, marker="D" if is_pivot else "o", zorder=3)
        axes.scatter([], [], 34, colour, label=label)
    axes.scatter([], [], 30, "white", marker="D", edgecolors=INK, label="pivot")
    for node, place in places.items():
        if nodes[node]["kind"] in ("source", "missed") or node in drawn.path:
            _label(
                axes, nodes[node].get("text", f"#{node}"), tuple(place), angles[node] if radii[node] else None
            )
    axes.margins(0.2, 0.07)  # room for the labels
    axes.set_aspect("equal")
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=5, handletextpad=0.1, columnspacing=1)


def _radii(distances: dict[int, float], r: float) -> dict[int, float]:
    """In units of r: true to scale inside it, and squeezed outside it where need be."""
    finite = [distance for distance in distances.values() if math.isfinite(distance)]
    unit = (r if math.isfinite(r) else max(finite)) or 1.0
    squeeze = max(1.0, (max(finite) / unit - 1) / (_FARTHEST - 1))
    return {
        node: min(distance / unit, 1.0)
        if distance <= r
        else min(_FARTHEST, 1 + abs(distance / unit - 1) / squeeze)
        for node, distance in distances.items()
    }


def _link(axes: Axes, start: Values, end: Values, style: str, colour: str, width: float) -> None:
    look = {"color": colour, "linewidth": width, "mutation_scale": 5 + 4 * width, "shrinkA": 3, "shrinkB": 3}
    axes.annotate("", tuple(end), tuple(start), arrowprops={"arrowstyle": style, **look}, zorder=2)


def _label(axes: Axes, text: str, place: tuple[float, float], angle: float | None) -> None:
    """On the side that faces away from the source."""
    across, up = (0.0, -1.0) if angle is None else (math.cos(angle), math.sin(angle))
    axes.annotate(
        text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "\u2026",
        place,
        (6 * across, 6 * up),
        textcoords="offset points",
        ha="left" if across > 0.1 else "right" if across < -0.1 else "center",
        va="bottom" if up > 0.5 else "top" if up < -0.5 else "center",
        fontsize=8,
        bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.75, "linewidth": 0},
        zorder=4,
    )


def _share_axes(figure: Figure, title: str, across: str) -> Axes:
    axes = figure.subplots()
    axes.set(title=title, xlabel=across, ylabel="neighbours reached, %", ylim=(0, 103))
    return axes


def _percentages(shares: list[Share]) -> Values:
    rows = [(share.value, share.low, share.high) for share in shares]
    return np.transpose(100 * np.array(rows, float).reshape(-1, 3))


def _degrees(figure: Figure, title: str, graphs: Graphs, spreads: list[Degrees]) -> None:
    axes = figure.subplots()
    for spread in spreads:
        at_least = np.cumsum(list(spread.objects.values())[::-1])[::-1]
        axes.step([0, *spread.objects, spread.largest], [at_least[0], *at_least, 0.5], where="pre")
    axes.set(title=title, xlabel="links", ylabel="objects", yscale="log")
    largest = max(1, *(spread.largest for spread in spreads))
    if largest > _LONGEST_LINEAR_AXIS:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set(xlim=(0, 1.2 * largest), ylim=(0.7, None))
    _legend(axes, graphs, "lower left")


def _legend(axes: Axes, graphs: Graphs, corner: Literal["lower left", "lower right"]) -> None:
    # Named afterwards, since older matplotlibs leave out a label that starts with an underscore.
    legend = axes.legend(axes.lines, ["graph"] * len(graphs), loc=corner)
    for text, graph in zip(legend.get_texts(), graphs, strict=False):
        text.set_text(graph.name[:40])
