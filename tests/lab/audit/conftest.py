import numpy as np
import pytest

import farpoint


class Drawn(farpoint.GraphBuilder):
    """A graph given by hand, as the positions that each position links to."""

    def __init__(self, links, pivots=()):
        self.links, self.pivots = links, list(pivots)

    def build(self, space):
        rows = [space.ids[list(self.links.get(position, []))] for position in space.positions]
        pivots = np.zeros(len(space), bool)
        pivots[space.ids[self.pivots]] = True
        return farpoint.Graph(np.cumsum([0, *map(len, rows)]), np.concatenate(rows), pivots)


@pytest.fixture
def drawn():
    return Drawn


@pytest.fixture
def untimed():
    """An audit's dict without what depends on the clock."""

    def untimed(value):
        if isinstance(value, dict):
            timed = ("verdict", "findings", "cost", "build_seconds")
            return {key: untimed(item) for key, item in value.items() if key not in timed}
        return list(map(untimed, value)) if isinstance(value, list | tuple) else value

    return untimed
