"""The scan that the space offers over its own cells."""

import numpy as np
from numpy.typing import NDArray

from farpoint import Space, Verifier


class NearestCells(Verifier):
    """Scans the nearest cells first, stops at k, and skips cells that the triangle inequality rules out."""

    name = "cells"
    counts_by_space = True

    def count(self, space: Space, candidates: NDArray[np.int32], r: float, k: int) -> NDArray[np.int64]:
        return space.count_within(candidates, r, k)
