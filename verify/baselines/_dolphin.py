"""DOLPHIN (Angiulli and Fassetti, TKDD 2009), rebuilt in memory from the outline in the MRPG paper."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from farpoint import Space, Verifier
from farpoint.inputs import OptionChecks
from farpoint.kernels import Tally

from ._buckets import Filing, count_filed, file_by_nearest

_SMALLEST_BATCH, _BATCH_SHARE = 256, 8
"""Objects arrive in batches, which threads can share: an eighth of what came before, or 256."""
_SHELLS = 8


@dataclass(frozen=True, kw_only=True)
class DOLPHIN(Verifier):
    """Two passes: the first clears inliers against a small pivot index, the second counts for the rest."""

    pivots: int = 32
    """How many random objects the index files the others under."""
    kept_inliers: float = 0.05
    """The share of the proven inliers that stay in the index, as neighbours for later arrivals."""

    name = "dolphin"
    uses_cells = False
    needs_triangle_inequality = True

    def __post_init__(self) -> None:
        check = OptionChecks(self)
        check.whole_number("pivots", 1)
        check.number("kept_inliers", "from 0 to 1", lambda share: 0 <= share <= 1)

    def count(self, space: Space, candidates: NDArray[np.int32], r: float, k: int) -> NDArray[np.int64]:
        with space.step("dolphin pivots"):
            filing = space.keep(("dolphin", self.pivots), lambda: self._filing(space))
        first = space.tally(candidates, r, k)
        self._first_pass(space, first, filing)
        # What is left starts again, since nothing records whom it has met.
        left = np.flatnonzero(first.counts < k)
        second, everyone = space.tally(candidates[left], r, k), np.arange(len(space), dtype=np.int32)
        count_filed(space, second, np.arange(len(left)), filing, everyone, shells=_SHELLS)
        first.counts[left] = second.counts
        return first.counts

    def _filing(self, space: Space) -> Filing:
        drawn = space.rng("dolphin pivots").choice(len(space), min(self.pivots, len(space)), replace=False)
        return file_by_nearest(space, drawn.astype(np.int32))

    def _first_pass(self, space: Space, tally: Tally, filing: Filing) -> None:
        """An arrival counts among the index. If that leaves it undecided, it counts among later arrivals."""
        rng = space.rng("dolphin")
        arrivals = rng.permutation(len(tally.queries))
        is_kept = rng.random(len(arrivals)) < self.kept_inliers
        index, seen = arrivals[:0], 0
        while seen < len(arrivals):
            batch = arrivals[seen : seen + max(_SMALLEST_BATCH, seen // _BATCH_SHARE)]
            count_filed(space, tally, batch, filing, tally.queries[index], shells=_SHELLS)
            index = np.concatenate([index, batch])
            count_filed(space, tally, index, filing, tally.queries[batch], shells=_SHELLS)
            index = index[(tally.counts[index] < tally.k) | is_kept[index]]
            seen += len(batch)
