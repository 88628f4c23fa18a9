"""The neighbours that only a roundabout path leads to."""

from typing import NamedTuple

import numpy as np

from farpoint._lab.audit.figures import Detour, Waypoint
from farpoint._lab.audit.scene import Ball, Scene
from farpoint._questions.filter import Links
from farpoint.kernels import Ids, Probe, Values

from .searches import lowest_peaks, shortest_paths

_SHOWN = 5
_LINKS_SEARCHED, _FEWEST_SOURCES = 300_000_000, 16
"""One search may cover every link, so a large graph is searched only from its most afflicted sources."""


class Route(NamedTuple):
    ids: list[int]
    distances: list[float]


def afflicted(false_positives: Ids, sources: Ids, monotonic_shares: Values) -> Ids:
    """The false positives, and the sources that lack a monotonic path, the worst first, taken in turn."""
    lacking = sources[np.argsort(monotonic_shares, kind="stable")[: (monotonic_shares < 1).sum()]]
    turns = np.concatenate([np.arange(len(false_positives)), np.arange(len(lacking))])
    in_turn = np.concatenate([false_positives, lacking])[np.argsort(turns, kind="stable")]
    return np.array(list(dict.fromkeys(in_turn.tolist())), np.int32)


def worst_detours(scene: Scene, graph: Links, sources: Ids) -> tuple[list[Detour], int]:
    """At most one from each source, by falling peak, and the number of sources that were searched."""
    sources = sources[: max(_FEWEST_SOURCES, _LINKS_SEARCHED // (len(graph.links) + len(graph.offsets)))]

    def look(_probe: Probe, ball: Ball) -> Route | None:
        is_missed = shortest_paths(graph, ball, scene.r, monotonic=True).hops[ball.members] < 0
        return worst_route(scene, graph, ball, is_missed)

    detours = [_named(scene, graph, route) for route in scene.around(sources, look) if route]
    detours.sort(key=lambda detour: (-detour.peak, detour.path[-1].distance, detour.path[0].position))
    return detours[:_SHOWN], len(sources)


def worst_route(scene: Scene, graph: Links, ball: Ball, is_missed: Ids) -> Route | None:
    """The best path to the missed member whose best path strays farthest, if any has a path at all."""
    peaks = lowest_peaks(graph, ball, scene.r)
    has_path = is_missed & ~np.isnan(peaks)
    if not has_path.any():
        return None
    targets, peaks = ball.members[has_path], peaks[has_path]
    worst = np.lexsort([scene.space.positions[targets], ball.distances[targets], -peaks])[0]
    ids = shortest_paths(graph, ball, float(peaks[worst]), monotonic=False).to(int(targets[worst]))
    return Route(ids, ball.distances[ids].tolist())


def _named(scene: Scene, graph: Links, route: Route) -> Detour:
    path = [
        Waypoint(**scene.name(id_), distance=distance, is_pivot=bool(graph.pivots[id_]))
        for id_, distance in zip(*route, strict=True)
    ]
    return Detour(peak=max(route.distances), path=path)
