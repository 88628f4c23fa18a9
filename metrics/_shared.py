"""The bookkeeping that several families of kernels share."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from farpoint.kernels import PANEL, Ids, Packed, Values, inline, lanes

Side = TypeVar("Side")


def with_queries(
    pack: Callable[[Side], Packed], stored: Side, encode: Callable[[Any], Side | None]
) -> Packed:
    """`pack(queries)` measures from `queries` to the `stored` objects. `encode` gives others that form."""

    def for_queries(objects: Any) -> Packed | None:
        queries = encode(objects)
        return None if queries is None else pack(queries)

    return dataclasses.replace(pack(stored), for_queries=for_queries)


def numbered(keys: Ids, known: Ids) -> Ids:
    """Each key's place in the ascending `known`, and `len(known)` for any other."""
    places = known.searchsorted(keys)
    if len(known):
        places[known.take(places, mode="clip") != keys] = len(known)
    return places.astype(np.uint32)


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
