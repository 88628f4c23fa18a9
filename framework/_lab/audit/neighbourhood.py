"""One source's missed neighbourhood, cut down to what a drawing can show."""

from __future__ import annotations

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np

from farpoint._questions.filter import Links, pivot_budget
from farpoint.kernels import Ids, Probe

from .export import as_networkx
from .figures import Named
from .measures.detours import worst_route
from .measures.searches import greedy_reach, shortest_paths
from .scene import Ball, Scene

_MOST_OF_A_KIND = 9
_LONGEST_PATH = 16


@dataclass(frozen=True, kw_only=True)
class Neighbourhood:
    source: Named
    missed_by: str
    neighbours: int
    missed: int
    network: nx.DiGraph[int]
    """Its nodes have a `kind` (source, reached, missed or beyond), a `distance` and an `angle`."""
    path: list[int]
    """The positions along the worst detour to a missed neighbour. Empty if there is none, or it is long."""


def missed_neighbourhood(scene: Scene, graph: Links, sources: Ids) -> Neighbourhood | None:
    """Around the first of `sources`: what Greedy-Counting misses, or else what monotonic paths miss."""

    def look(probe: Probe, ball: Ball) -> Neighbourhood:
        radius, budget = scene.space.radius(scene.r), pivot_budget(scene.k)
        is_missed = ~np.isin(ball.members, greedy_reach(probe, graph, radius, ball, ball.weight, budget))
        if is_missed.any():
            return _cut_down(scene, graph, ball, is_missed, "Greedy-Counting")
        is_missed = shortest_paths(graph, ball, scene.r, monotonic=True).hops[ball.members] < 0
        return _cut_down(scene, graph, ball, is_missed, "monotonic paths")

    return next(iter(scene.around(sources[:1], look)), None)


def _cut_down(scene: Scene, graph: Links, ball: Ball, is_missed: Ids, missed_by: str) -> Neighbourhood:
    route = worst_route(scene, graph, ball, is_missed)
    path = route.ids if route and len(route.ids) <= _LONGEST_PATH else []
    linked = np.unique(graph.links[graph.offsets[ball.source] : graph.offsets[ball.source + 1]])
    groups = {
        "beyond": linked[ball.distances[linked] > scene.r],
        "reached": ball.members[~is_missed],
        "missed": ball.members[is_missed],
    }
    shown = {ball.source, *path}
    for ids in groups.values():
        shown.update(ids[np.argsort(ball.distances[ids], kind="stable")[:_MOST_OF_A_KIND]].tolist())
    network = as_networkx(scene, graph, np.array(list(shown)))
    for id_ in shown:
        kind = next((kind for kind, ids in groups.items() if id_ in ids), "beyond")
        node = network.nodes[scene.name(id_)["position"]]
        node.update(kind="source" if id_ == ball.source else kind, distance=float(ball.distances[id_]))
    source = Named(**scene.name(ball.source))
    _spread(network, source.position)
    return Neighbourhood(
        source=source,
        missed_by=missed_by,
        neighbours=ball.weight,
        missed=int(scene.space.weights[groups["missed"]].sum()),
        network=network,
        path=[scene.name(id_)["position"] for id_ in path],
    )


def _spread(network: nx.DiGraph[int], source: int) -> None:
    """Give each object its own direction from the source, with linked objects side by side."""
    others = nx.Graph(network.subgraph(set(network) - {source}))
    places = nx.spring_layout(others, seed=0)
    order = sorted(others, key=lambda node: math.atan2(*places[node]))
    angles = {node: math.tau * turn / len(order) for turn, node in enumerate(order)}
    nx.set_node_attributes(network, {source: 0.0, **angles}, "angle")
