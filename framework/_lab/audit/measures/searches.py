"""Searches from one source. They are compiled because a ball can hold millions of links."""

from typing import NamedTuple

import numpy as np

from farpoint._lab.audit.scene import Ball
from farpoint._questions.filter import Links, greedy_count
from farpoint.kernels import Ids, Probe, Radius, Values, kernel


class Paths(NamedTuple):
    """A path of fewest hops to each id."""

    hops: Ids  # -1 where there is none
    previous: Ids

    def to(self, target: int) -> list[int]:
        path = [target]
        while self.hops[path[-1]] > 0:
            path.append(int(self.previous[path[-1]]))
        return path[::-1]


def shortest_paths(graph: Links, ball: Ball, ceiling: float, *, monotonic: bool) -> Paths:
    """Among all paths that stay within `ceiling` of the source, or among the monotonic ones.

    A path is monotonic exactly when none of its links leads closer to the source. A search that refuses those
    links therefore covers every monotonic path, where a check of one breadth-first tree would miss some.
    """
    size = len(ball.distances)
    paths = Paths(np.full(size, -1, np.int32), np.empty(size, np.int32))
    _breadth_first(graph, ball.distances, ball.source, ceiling, monotonic, paths, np.empty(size, np.int32))
    return paths


@kernel
def _breadth_first(
    graph: Links, distances: Values, source: int, ceiling: float, monotonic: bool, paths: Paths, queue: Ids
) -> None:
    paths.hops[source], queue[0], head, tail = 0, source, 0, 1
    while head < tail:
        current, head = queue[head], head + 1
        floor = distances[current] if monotonic else 0.0
        for link in graph.links[graph.offsets[current] : graph.offsets[current + 1]]:
            other = np.uint32(link)
            # One branch that is seldom taken, in the place of three that cannot be predicted.
            if (paths.hops[other] < 0) & (floor <= distances[other]) & (distances[other] <= ceiling):
                paths.hops[other], paths.previous[other] = paths.hops[current] + 1, current
                queue[tail], tail = other, tail + 1


def lowest_peaks(graph: Links, ball: Ball, r: float) -> Values:
    """For each member of the ball, how far from the source a path to it must stray. NaN if there is none."""
    size = len(ball.distances)
    peaks, order = np.full(size, np.nan), np.argsort(ball.distances)
    _flood(graph, ball, r, order, peaks, np.zeros(size, bool), np.empty(size, np.int32))
    return peaks[ball.members]


@kernel
def _flood(graph: Links, ball: Ball, r: float, order: Ids, peaks: Values, is_seen: Ids, stack: Ids) -> None:
    """Raises a level through the distances in `order`. An object's peak is the level that first floods it."""
    is_seen[ball.source], dry = True, len(ball.members) + 1
    for shore in order:
        if not is_seen[shore] or not np.isnan(peaks[shore]):
            continue
        level, stack[0], height = ball.distances[shore], shore, 1
        while height and dry:
            current, height = stack[height - 1], height - 1
            peaks[current] = level
            dry -= ball.distances[current] <= r
            for other in graph.links[graph.offsets[current] : graph.offsets[current + 1]]:
                if not is_seen[other]:
                    is_seen[other] = True
                    if ball.distances[other] <= level:
                        stack[height], height = other, height + 1


def greedy_reach(probe: Probe, graph: Links, radius: Radius, ball: Ball, wanted: int, budget: int) -> Ids:
    """The members that Greedy-Counting finds, if it may pass through `budget` pivots beyond r."""
    near = np.full(len(ball.members) + 1, -1, np.int32)
    _walk(probe, graph, radius, wanted, ball.source, near, np.empty(budget, np.int32))
    return near[near >= 0][1:]


@kernel
def _walk(probe: Probe, graph: Links, radius: Radius, wanted: int, source: int, near: Ids, far: Ids) -> None:
    greedy_count(probe, graph, radius, wanted, source, near, far)
