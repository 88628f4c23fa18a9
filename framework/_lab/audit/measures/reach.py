"""How much of each sampled source's true neighbourhood a graph leads to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farpoint._lab.audit.figures import Band, Detour, Difference, MonotonicPaths, Reachability
from farpoint._lab.audit.sampling import mean_share
from farpoint._lab.audit.scene import Ball, Scene
from farpoint._questions.filter import Links, pivot_budget
from farpoint.kernels import Ids, Probe, Values
from farpoint.links._measures import recall

from .searches import greedy_reach, shortest_paths

_HOPS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 32)
_BANDS = 5


class Reach(NamedTuple):
    """Shares, with a row for each source. NaN where a source has no neighbour of that kind."""

    monotonic: Values
    within_hops: Values  # a column for each of _HOPS
    by_distance: Values  # a column for each band
    with_pivots: Values
    without_pivots: Values
    recall: Values


def measure_reach(scene: Scene, sources: Ids, graphs: Sequence[tuple[Links, int]]) -> list[Reach]:
    """For each graph and the length of its K-NN lists. All graphs share a source's distances."""

    def look(probe: Probe, ball: Ball) -> list[Reach]:
        nearest = _nearest(ball, max(length for _, length in graphs))
        return [
            Reach(
                *_monotonic(scene, graph, ball),
                *_greedy(scene, probe, graph, ball),
                _recall(graph, ball, nearest[:length]),
            )
            for graph, length in graphs
        ]

    by_graph = zip(*scene.around(sources, look), strict=True)
    return [Reach(*map(np.concatenate, zip(*rows, strict=True))) for rows in by_graph]


def monotonic_figures(scene: Scene, reach: Reach, detours: list[Detour], searched: int) -> MonotonicPaths:
    exact = len(reach.monotonic) == len(scene.space)
    bands = [
        Band(up_to=float(edge), reached=mean_share(shares, exact=exact))
        for edge, shares in zip(_band_edges(scene.r), reach.by_distance.T, strict=True)
    ]
    return MonotonicPaths(
        reached=mean_share(reach.monotonic, exact=exact),
        within_hops={
            hops: mean_share(shares, exact=exact)
            for hops, shares in zip(_HOPS, reach.within_hops.T, strict=True)
        },
        by_distance=[band for band in bands if band.reached.sample],
        worst_detours=detours,
        detour_sources=searched,
    )


def greedy_figures(scene: Scene, reach: Reach, list_length: int) -> Reachability:
    exact = len(reach.recall) == len(scene.space)
    return Reachability(
        with_pivots=mean_share(reach.with_pivots, exact=exact),
        without_pivots=mean_share(reach.without_pivots, exact=exact),
        recall=mean_share(reach.recall, exact=exact),
        recall_at=list_length,
    )


def difference(scene: Scene, reach: Reach, name: str, other: Reach) -> Difference:
    """Source by source, which cancels what makes a source hard for any graph."""
    exact = len(reach.monotonic) == len(scene.space)
    return Difference(
        against=name,
        with_pivots=mean_share(reach.with_pivots - other.with_pivots, exact=exact, least=-1),
        monotonic=mean_share(reach.monotonic - other.monotonic, exact=exact, least=-1),
    )


def _band_edges(r: float) -> Values:
    # The last edge is r itself, which the arithmetic could miss by a rounding.
    return np.append(r * np.arange(1, _BANDS) / _BANDS, r)


def _row(part: object, whole: object) -> Values:
    """One source's share, or shares, as a row of `Reach`."""
    row = np.array([part], float)
    with np.errstate(invalid="ignore"):
        row /= np.array(whole, float)
    return row


def _monotonic(scene: Scene, graph: Links, ball: Ball) -> tuple[Values, Values, Values]:
    hops = shortest_paths(graph, ball, scene.r, monotonic=True).hops[ball.members]
    weights = scene.space.weights[ball.members]
    reached = np.where(hops > 0, weights, 0)
    by_hops = np.bincount(np.maximum(hops, 0), reached, minlength=_HOPS[-1] + 1).cumsum()
    bands = np.searchsorted(_band_edges(scene.r), ball.distances[ball.members])
    return (
        _row(reached.sum(), ball.weight),
        _row(by_hops[list(_HOPS)], ball.weight),
        _row(np.bincount(bands, reached, _BANDS), np.bincount(bands, weights, _BANDS)),
    )


def _greedy(scene: Scene, probe: Probe, graph: Links, ball: Ball) -> tuple[Values, Values]:
    """With pivots and without. Without, the walk finds what paths within r lead to, which needs no metric."""
    weights, radius = scene.space.weights, scene.space.radius(scene.r)
    found = greedy_reach(probe, graph, radius, ball, ball.weight, pivot_budget(scene.k))
    found_plainly = found
    if graph.pivots.any():
        found_plainly = np.flatnonzero(shortest_paths(graph, ball, scene.r, monotonic=False).hops > 0)
    return _row(weights[found].sum(), ball.weight), _row(weights[found_plainly].sum(), ball.weight)


def _nearest(ball: Ball, count: int) -> Values:
    """The distances to the `count` nearest others, ascending. The source's own 0 is dropped."""
    return np.sort(np.partition(ball.distances, count)[: count + 1])[1:]


def _recall(graph: Links, ball: Ball, nearest: Values) -> Values:
    linked = np.unique(graph.links[graph.offsets[ball.source] : graph.offsets[ball.source + 1]])
    return np.array(
        [recall(ball.distances[linked[linked != ball.source]], nearest) if len(nearest) else np.nan]
    )
