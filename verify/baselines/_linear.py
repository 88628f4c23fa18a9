"""The nested loop of Bay and Schwabacher: the paper's linear scan."""

import numpy as np
from numpy.typing import NDArray

from farpoint import Space, Verifier
from farpoint.kernels import PANEL, Probe, count_among


class Linear(Verifier):
    """Scans all objects in random order, and stops at k."""

    name, aliases = "linear", ("all-pairs",)  # as a small job reports its own scan
    uses_cells = False

    def count(self, space: Space, candidates: NDArray[np.int32], r: float, k: int) -> NDArray[np.int64]:
        tally = space.tally(candidates, r, k)
        # In the order of the ids, most candidates would meet their neighbours late.
        targets = space.rng("linear").permutation(len(space)).astype(np.int32)

        def scan(probe: Probe, start: int, stop: int) -> None:
            count_among(probe, tally, np.arange(start, stop, dtype=np.int32), targets)

        panels = len(candidates) // (PANEL * 8 * space.threads)
        space.run(scan, len(candidates), chunk=PANEL * min(max(panels, 1), 512))
        return tally.counts
