"""A graph that is cheap enough for a single question."""

from dataclasses import dataclass

from farpoint import Graph, GraphBuilder, Space
from farpoint.inputs import OptionChecks
from farpoint.links import both_ways

from .._descent import descend, fill_at_random


@dataclass(frozen=True, kw_only=True)
class Light(GraphBuilder):
    """Short two-way neighbour lists from the nearest cells and NNDescent, with none of MRPG's other steps."""

    degree: int = 16

    name = "light"

    def __post_init__(self) -> None:
        OptionChecks(self).whole_number("degree", 1)

    def build(self, space: Space) -> Graph:
        with space.step("partition"):
            degree = max(1, min(self.degree, len(space) - 1))
            lists = space.rough_nearest(degree, cells=2)
            fill_at_random(space, lists)
        with space.step("descent"):
            descend(space, lists, rounds=10, tolerance=0.03, skip_unchanged=True)
            return both_ways(space, lists.ids)
