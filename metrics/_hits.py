"""The bookkeeping that every block kernel shares."""

from typing import Any

from farpoint.kernels import PANEL, Ids, Values, inline, lanes


@inline
def add_hit(hit_targets: Ids, hit_estimates: Values, hits: int, index: int, estimates: Any) -> int:
    """Record a float64 vector of estimates for `targets[index]`, and return the new number of hits."""
    hit_targets[hits] = index
    lanes.store(hit_estimates, hits * PANEL, estimates)
    return hits + 1
