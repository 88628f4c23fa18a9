"""SNIF (Tao, Xiao and Zhou, KDD 2006), rebuilt in memory from the outline in the MRPG paper."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from farpoint import Space, Verifier
from farpoint.inputs import OptionChecks
from farpoint.kernels import Ids, Probe, Radius, Values, estimates, inline, kernel, widen

from ._buckets import LOOSE, Filing, count_filed, file_by_nearest


@dataclass(frozen=True, kw_only=True)
class SNIF(Verifier):
    """Clears clusters of radius r/2 that hold more than k objects, and skips those beyond 1.5r."""

    centres: int | None = None
    """How many random objects may become centres. By default the square root of n."""

    name = "snif"
    uses_cells = False
    needs_triangle_inequality = True

    def __post_init__(self) -> None:
        OptionChecks(self).whole_number("centres", 1, or_none=True)

    def count(self, space: Space, candidates: NDArray[np.int32], r: float, k: int) -> NDArray[np.int64]:
        clusters = self._clusters(space, r)
        tally, homes = space.tally(candidates, r, k), clusters.homes[candidates]
        weights = np.bincount(clusters.homes - LOOSE, space.weights)
        is_cleared = (homes != LOOSE) & (weights[homes - LOOSE] > k)
        tally.counts[is_cleared] = k
        targets = space.rng("snif order").permutation(len(space)).astype(np.int32)
        count_filed(space, tally, np.flatnonzero(~is_cleared), clusters, targets, shells=1)
        return tally.counts

    def _clusters(self, space: Space, r: float) -> Filing:
        """They serve any k, so those of the latest r are kept."""
        latest: dict[float, Filing] = space.keep(("snif", self.centres), dict)
        if (clusters := latest.get(r)) is None:
            with space.step("snif clusters"):
                clusters = _cluster(space, space.radius(r), self.centres or math.isqrt(len(space)))
            latest.clear()
            latest[r] = clusters
        return clusters


def _cluster(space: Space, radius: Radius, most: int) -> Filing:
    drawn = space.rng("snif").choice(len(space), min(most, len(space)), replace=False).astype(np.int32)
    is_centre = np.ones(len(drawn), bool)
    space.run(lambda probe, *_: _thin_out(probe, radius, drawn, is_centre), 1)
    centres, homes, gaps = file_by_nearest(space, drawn[is_centre])
    space.run(lambda probe, a, b: _expel(probe, radius, homes[a:b], gaps[a:b]), len(space), chunk=2**16)
    # Skipping a cluster of one would cost the very distance that it saves.
    homes[np.bincount(homes - LOOSE)[homes - LOOSE] == 1] = LOOSE
    return Filing(centres, homes, gaps)


@inline
def _is_within_half(probe: Probe, radius: Radius, estimate: float) -> bool:
    """Whether any two objects this close to one centre are surely within r of each other."""
    return widen(probe, 2 * estimate) <= radius.sure


@kernel
def _thin_out(probe: Probe, radius: Radius, drawn: Ids, is_centre: NDArray[np.bool_]) -> None:
    """A drawn object inside an earlier centre's cluster starts none of its own."""
    for first in range(len(drawn)):
        if is_centre[first]:
            estimates(probe, drawn[first], drawn[first + 1 :], probe.values)
            for index in range(len(drawn) - first - 1):
                is_centre[first + 1 + index] &= not _is_within_half(probe, radius, probe.values[index])


@kernel
def _expel(probe: Probe, radius: Radius, homes: Ids, gaps: Values) -> None:
    for index in range(len(homes)):
        if not _is_within_half(probe, radius, gaps[index]):
            homes[index] = LOOSE
