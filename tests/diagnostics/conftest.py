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
