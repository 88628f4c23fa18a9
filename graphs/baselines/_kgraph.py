"""KGraph: the approximate K-NN graph of Dong, Charikar and Li (WWW 2011)."""

from dataclasses import dataclass

import numpy as np

from farpoint import Graph, GraphBuilder, Space
from farpoint.inputs import OptionChecks
from farpoint.kernels import empty_lists

from .._descent import descend, fill_at_random

_TOLERANCE = 0.01
"""The descent ends when a round changes this share of the entries."""


@dataclass(frozen=True, kw_only=True)
class KGraph(GraphBuilder):
    """One-way links to each object's approximate nearest, by plain NNDescent from a random start."""

    degree: int = 25
    """K: the length of each list."""
    descent_rounds: int = 20
    """The most rounds of NNDescent."""
    skip_unchanged: bool = False
    """Whether old links that met before are not followed again. The paper counts that among its additions."""

    name = "kgraph"

    def __post_init__(self) -> None:
        check = OptionChecks(self)
        check.whole_number("degree", 1)
        check.whole_number("descent_rounds", 0)
        check.flags("skip_unchanged")

    def build(self, space: Space) -> Graph:
        everyone = np.arange(len(space), dtype=np.int32)
        with space.step("random start"):
            lists = empty_lists(everyone, max(1, min(self.degree, len(space) - 1)))
            fill_at_random(space, lists)
        with space.step("descent"):
            rounds = self.descent_rounds
            descend(space, lists, rounds=rounds, tolerance=_TOLERANCE, skip_unchanged=self.skip_unchanged)
        return Graph.from_lists(lists.ids)
