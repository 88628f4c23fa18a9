"""An example plugin for farpoint: two metrics, a graph builder and a verifier."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import farpoint
from farpoint.inputs import whole_number

Floats = NDArray[np.float64]


@farpoint.metric(triangle_inequality=True, folds_copies=True)
def haversine(a: Floats, b: Floats, radius: float = 6371.0088) -> float:
    """Kilometres over the Earth between rows of (latitude, longitude) in degrees."""
    if len(a) != 2 or abs(a[0]) > 90 or abs(b[0]) > 90:
        raise ValueError("rows must be a latitude from -90 to 90, then a longitude")
    north, east = math.radians(b[0] - a[0]) / 2, math.radians(b[1] - a[1]) / 2
    middle = math.radians(a[0] + b[0]) / 2
    # The haversine and its complement, each as a sum of squares: 1 - h would lose digits at the antipodes.
    near = (math.sin(north) * math.cos(east)) ** 2 + (math.cos(middle) * math.sin(east)) ** 2
    far = (math.cos(north) * math.cos(east)) ** 2 + (math.sin(middle) * math.sin(east)) ** 2
    return 2 * radius * math.atan2(math.sqrt(near), math.sqrt(far))


@farpoint.metric(takes="sequences", triangle_inequality=True, folds_copies=True)
def erp(a: Floats, b: Floats, gap: float = 0.0) -> float:
    """Edit distance with real penalty (Chen and Ng, VLDB 2004), for time series of any lengths.

    Matching two values costs their difference, and skipping one costs its difference from `gap`.
    """
    costs = np.zeros(len(b) + 1)  # from the part of `a` seen so far to each prefix of `b`
    for j in range(len(b)):
        costs[j + 1] = costs[j] + abs(b[j] - gap)
    for value in a:
        diagonal, skip = costs[0], abs(value - gap)
        costs[0] += skip
        for j in range(len(b)):
            best = min(diagonal + abs(value - b[j]), costs[j + 1] + skip, costs[j] + abs(b[j] - gap))
            diagonal, costs[j + 1] = costs[j + 1], best
    return costs[-1]


@dataclass(frozen=True)
class Landmarks(farpoint.GraphBuilder):
    """A toy graph: links the objects that are about equally far from a random landmark."""

    landmarks: int = 4
    reach: int = 3
    """How many objects on either side are linked, in the order of distance from each landmark."""

    name = "landmarks"

    def __post_init__(self) -> None:
        for option in ("landmarks", "reach"):
            object.__setattr__(self, option, whole_number(option, getattr(self, option), 1))

    def build(self, space: farpoint.Space) -> NDArray[np.int64]:
        steps = np.r_[1 : self.reach + 1, -self.reach : 0]
        links = []
        for landmark in space.rng("landmarks").integers(len(space), size=self.landmarks):
            order = np.argsort(space.distances(landmark), kind="stable")
            ranks = np.argsort(order)
            links.append(order[np.clip(ranks[:, np.newaxis] + steps, 0, len(space) - 1)])
        return np.hstack(links)  # with repeats and self-links, which do no harm


class Ring(farpoint.Verifier):
    """Measures only the objects that are about as far from a landmark as the candidate is."""

    name = "ring"
    needs_triangle_inequality = True

    def count(
        self, space: farpoint.Space, candidates: NDArray[np.int32], r: float, k: int
    ) -> NDArray[np.int64]:
        heights = space.keep("ring", lambda: space.distances(0))
        counts = space.weights[candidates] - 1  # each candidate's own copies
        for slot, candidate in enumerate(candidates):
            # The margin covers the rounding of the three distances.
            is_beyond = abs(heights - heights[candidate]) > r + 1e-9 * (r + heights + heights[candidate])
            ring = np.flatnonzero(~is_beyond)
            ring = ring[ring != candidate]
            counts[slot] += space.weights[ring[space.distances(candidate, ring) <= r]].sum()
        return counts


@farpoint.hookimpl
def farpoint_metrics() -> list[farpoint.Metric]:
    return [haversine, erp]


@farpoint.hookimpl
def farpoint_graphs() -> list[farpoint.GraphBuilder]:
    return [Landmarks()]


@farpoint.hookimpl
def farpoint_verifiers() -> list[farpoint.Verifier]:
    return [Ring()]
