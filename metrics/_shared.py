"""The bookkeeping that several families of kernels share."""

import functools
from collections.abc import Callable
from typing import Any

from farpoint.kernels import PANEL, Ids, Values, inline, lanes


@inline
def add_hit(hit_targets: Ids, hit_estimates: Values, hits: int, index: int, estimates: Any) -> int:
    """Record a float64 vector of estimates for `targets[index]`, and return the new number of hits."""
    hit_targets[hits] = index
    lanes.store(hit_estimates, hits * PANEL, estimates)
    return hits + 1


@functools.cache
def on_first(measure: Callable[..., None]) -> Callable[..., None]:
    """The list kernel `measure`, for data that has become the first of a pair."""

    @inline
    def measure_first(data: tuple[Any, Any], query: int, targets: Ids, out: Values) -> None:
        measure(data[0], query, targets, out)

    return measure_first
