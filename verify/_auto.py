"""Chooses a verifier from the data."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from farpoint import Question, Space, Verifier
from farpoint.kernels import Lists, Tally

from ._cells import NearestCells
from ._indexed import Indexed
from .baselines._linear import Linear
from .baselines._vptree import VPTree
from .inverted import Inverted
from .kdtree import KDTree

_SMALL = 512
_LOW_DIMENSION = 5
"""The paper's threshold for a low intrinsic dimensionality."""


class AutoVerifier(Verifier):
    """Chooses from the size, the form and the intrinsic dimensionality of the data."""

    name = "auto"
    yields_to_all_pairs = True

    def choose(self, space: Space, candidates: NDArray[np.int32], question: Question) -> Verifier:
        if len(space) < _SMALL:
            return Linear()
        if indexed := _indexed(space):
            return indexed
        # A tree takes its pairs one at a time, so it cannot beat a block kernel's scan of the nearest cells.
        # Building it costs n log n distances, which a few candidates cannot repay.
        may_repay = not space.scans_in_blocks and len(candidates) ** 2 > 16 * len(space)
        if may_repay and space.triangle_inequality and _intrinsic_dimension(space) < _LOW_DIMENSION:
            return VPTree()
        return NearestCells()

    def count(self, space: Space, candidates: NDArray[np.int32], r: float, k: int) -> NDArray[np.int64]:
        return self.choose(space, candidates, Question(r, k)).count(space, candidates, r, k)

    def search_for(self, space: Space) -> Callable[[Space, Tally | Lists], bool | None] | None:
        return indexed.search if len(space) >= _SMALL and (indexed := _indexed(space)) else None

    def scores(self, space: Space, k: int) -> NDArray[np.float64] | None:
        return indexed.scores(space, k) if len(space) >= _SMALL and (indexed := _indexed(space)) else None


def _indexed(space: Space) -> Indexed | None:
    return next(
        (one for one in (KDTree(), Inverted()) if one.can_index(space) and one.beats_cells(space)), None
    )


def _intrinsic_dimension(space: Space) -> float:
    """mean^2 / (2 variance) of sampled distances, as Chávez and others define it (ACM CSUR 2001)."""
    drawn = space.rng("dimension").choice(len(space), (8, 33), replace=False)
    found = np.concatenate([space.distances(row[0], row[1:]) for row in drawn])
    with np.errstate(all="ignore"):
        return float(found.mean() ** 2 / (2 * found.var()))
