"""What a build can learn for later questions: upper bounds on each object's score, at a ladder of k."""

import bisect

import numpy as np
from numpy.typing import NDArray

from farpoint._search.graph import Graph
from farpoint._search.space import Space
from farpoint.kernels import Ids, Probe, Values, begin_walk, estimates, gather, kernel

from .filter import Links, links_of

RUNGS = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 100, 128)
_MEASURED = 160
"""Objects measured for each bound: comfortably more than the top rung."""
_BUCKETS = 128


def learn_bounds(space: Space, graph: Graph) -> NDArray[np.float32]:
    """`bounds[j, i]` is an estimate within which object i has `RUNGS[j]` others, or infinity."""
    bounds, links = np.empty((len(RUNGS), len(space)), np.float32), links_of(graph)

    def task(probe: Probe, start: int, stop: int) -> None:
        _learn(probe, links, start, stop, bounds, np.empty(_BUCKETS, np.int64), np.empty(_BUCKETS))

    space.run(task, len(space))
    return bounds


def bounds_at(bounds: NDArray[np.float32] | None, k: int) -> NDArray[np.float32] | None:
    """The tightest row of bounds that holds for `k`, if any does."""
    rung = bisect.bisect_left(RUNGS, k)
    return None if bounds is None or rung == len(RUNGS) else bounds[rung]


@kernel
def _learn(
    probe: Probe, graph: Links, start: int, stop: int, bounds: Values, weights: Ids, tops: Values
) -> None:
    """A bound need not be tight, so a histogram replaces a sort: each bucket has a weight and a top value."""
    for source in range(start, stop):
        begin_walk(probe, source)
        count, expanded, current = 0, 0, source
        while True:
            links = graph.links[graph.offsets[current] : graph.offsets[current + 1]]
            count = gather(probe, links[:_MEASURED], count)
            if count >= _MEASURED or expanded == count:
                break
            current, expanded = probe.found[expanded], expanded + 1
        estimates(probe, source, probe.found[:count], probe.values)
        lowest, highest = np.inf, 0.0
        for value in probe.values[:count]:
            lowest, highest = min(lowest, value), max(highest, value)
        for bucket in range(_BUCKETS):
            weights[bucket], tops[bucket] = 0, 0.0
        scale = (_BUCKETS - 1) / (highest - lowest)
        for index in range(count):
            place = (probe.values[index] - lowest) * scale
            bucket = int(place) if place < _BUCKETS else _BUCKETS - 1  # NaN, if all are equal or infinite
            weights[bucket] += probe.weights[probe.found[index]]
            tops[bucket] = max(tops[bucket], probe.values[index])
        reached, top, bucket = probe.weights[source] - 1, 0.0, 0
        for rung in range(len(RUNGS)):
            while reached < RUNGS[rung] and bucket < _BUCKETS:
                reached, top, bucket = reached + weights[bucket], max(top, tops[bucket]), bucket + 1
            # Rounded up on its way to float32.
            bound = top if np.float32(top) >= top else top * (1 + 2.0**-23) + 2.0**-149
            bounds[rung, source] = bound if reached >= RUNGS[rung] else np.inf
