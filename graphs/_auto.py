"""Chooses how much graph is worth building."""

import math

from farpoint import Graph, GraphBuilder, Question, Space

from ._light import Light
from ._none import NoGraph
from .mrpg import MRPG

_SAMPLE = 256
_DESCENT_DISTANCES = 2500
"""What the light graph's descent computes for each object where a graph is needed, which is on hard data."""
_BLOCK_DISCOUNT = 10
"""A distance in a descent or a walk costs about as much as this many pairs of a block kernel's scan."""
_MRPG_FACTOR = 4
"""MRPG costs a third more than the light graph and leaves far fewer false positives. That repays it once
inliers are this many times dearer than the light graph."""


class AutoGraph(GraphBuilder):
    """Chooses none, light or mrpg, by what a sample of the objects costs without a graph."""

    name = "auto"

    def choose(self, space: Space, question: Question | None) -> GraphBuilder:
        """An outlier costs a full scan with any graph, so only the inliers' cost can be saved."""
        if question is None:
            return MRPG()
        discount = _BLOCK_DISCOUNT if space.scans_in_blocks else 1
        start = 8 * math.sqrt(len(space))
        light = start + discount * (_DESCENT_DISTANCES + 3 * question.k)
        scanned = _pairs_for_each_inlier(space, question) if light < len(space) else 0
        if scanned <= light:
            return NoGraph()
        # Exact lists would only move the outliers' scans into the build, and add those of many inliers.
        return MRPG(exact_count=0) if scanned > _MRPG_FACTOR * light else Light()

    def build(self, space: Space) -> Graph:
        return MRPG().build(space)


def _pairs_for_each_inlier(space: Space, question: Question) -> float:
    """The pairs that the scan of the nearest cells spends on inliers, averaged over all objects."""
    sample = space.rng("auto").choice(len(space), min(_SAMPLE, len(space) // 64), replace=False)
    inliers = sample[space.count_within(sample, *question) >= question.k]
    before = space.distance_count
    space.count_within(inliers, *question)
    return (space.distance_count - before) / len(sample)
