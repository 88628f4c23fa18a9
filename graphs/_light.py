"""A graph that is cheap enough for a single question."""

from dataclasses import dataclass

from farpoint import Graph, GraphBuilder, Space
from farpoint.inputs import whole_number

from ._descent import descend, fill_at_random
from ._links import both_ways


@dataclass(frozen=True, kw_only=True)
class Light(GraphBuilder):
    """Short two-way neighbour lists from the nearest cells and a little descent."""

    degree: int = 12

    name = "light"

    def __post_init__(self) -> None:
        object.__setattr__(self, "degree", whole_number("The light graph's degree", self.degree, 1))

    def build(self, space: Space) -> Graph:
        with space.step("partition"):
            lists = space.rough_nearest(max(1, min(self.degree, len(space) - 1)), cells=2)
            fill_at_random(space, lists)
        with space.step("descent"):
            descend(space, lists, rounds=3, tolerance=0.1, skip_unchanged=True)
            return both_ways(space, lists.ids, lists.ids >= 0)
