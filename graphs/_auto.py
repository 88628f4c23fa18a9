"""Chooses how much graph is worth building."""

import math

from farpoint import Graph, GraphBuilder, Question, Space

from ._light import Light
from ._none import NoGraph
from .mrpg import MRPG

_SAMPLE = 256
_BLOCK_DISCOUNT = 10
"""A lone distance costs about as much as this many pairs in a block kernel."""
_LIGHT_DISTANCES, _MRPG_DISTANCES = 600, 2500
"""The lone distances that each build computes for an object, roughly, whatever the data."""
_MARGIN = 2
"""A graph leaves the hardest inliers to the verifier, so it saves only part of their cost."""


class AutoGraph(GraphBuilder):
    """Chooses none, light or mrpg, by what a sample of the objects costs without a graph."""

    name = "auto"

    def choose(self, space: Space, question: Question | None) -> GraphBuilder:
        """An outlier costs a full scan with any graph, so only the inliers' cost can be saved."""
        if question is None:
            return MRPG()
        discount = _BLOCK_DISCOUNT if space.scans_in_blocks else 1
        cell, walk = math.sqrt(len(space)), 3 * question.k * discount
        light = _MARGIN * (4 * cell + _LIGHT_DISTANCES * discount + walk)
        if light >= len(space):
            return NoGraph()
        scanned = _pairs_for_each_inlier(space, question)
        if scanned <= light:
            return NoGraph()
        # Exact lists would only move the outliers' scans into the build, and add those of many inliers.
        full = _MARGIN * (8 * cell + _MRPG_DISTANCES * discount + walk)
        return MRPG(exact_count=0) if scanned > full else Light()

    def build(self, space: Space) -> Graph:
        return MRPG().build(space)


def _pairs_for_each_inlier(space: Space, question: Question) -> float:
    """The pairs that the scan of the nearest cells spends on inliers, averaged over all objects."""
    sample = space.rng("auto").choice(len(space), min(_SAMPLE, len(space) // 64), replace=False)
    inliers = sample[space.count_within(sample, *question) >= question.k]
    before = space.distance_count
    space.count_within(inliers, *question)
    return (space.distance_count - before) / len(sample)
