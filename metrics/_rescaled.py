"""Distances that rise with another, and so keep its estimates, screens and indexes."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from farpoint import InputError, Metric
from farpoint.inputs import as_rows, as_sets
from farpoint.kernels import Ids, Packed, Values, inline, kernel

from ._shared import on_first
from .dense._minkowski import pack_norm
from .dense._reference import dense_distance, euclidean_by_fours, minkowski
from .sparse._jaccard import Jaccard
from .sparse._rows import _distance as sparse_distance

ListKernel = Callable[..., None]

_ROUNDING = 2.0**-49
"""Covers the conversion, there and back."""
_OUT_OF_RANGE = 2.0**-510
"""The square of a smaller distance underflows."""


class SqEuclidean(Metric):
    """The sum of (a - b) ** 2."""

    name = "sqeuclidean"
    takes = "numbers"

    def prepare(self, data: Any) -> Any:
        rows = as_rows(data, self.name)
        if rows.dtype == np.float64 and rows.size and max(rows.max(), -rows.min()) > 1e150:
            raise InputError("The data holds values beyond 1e150, whose squares overflow. Use 'l2'.")
        return rows

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        return _rescaled(pack_norm(objects, 2.0, estimates), _squared, math.sqrt, _OUT_OF_RANGE)


class Dice(Metric):
    """1 - 2 |intersection| / (|a| + |b|), and 0 for two empty sets."""

    name = "dice"
    takes = "sets"

    def prepare(self, data: Any) -> Any:
        return as_sets(data, self.name)

    def pack(self, objects: Any) -> Packed:
        return _rescaled(
            Jaccard().pack(objects), lambda inner: _converted(inner.distance, _dice), _as_jaccard, 0.0
        )


def _as_jaccard(dice: float) -> float:
    return 2 * dice / (1 + dice) if dice < 1 else 1.0


@kernel
def _sum_of_squares(left: Values, right: Values, _power: float) -> float:
    total = 0.0
    for column in range(len(left)):
        total += (left[column] - right[column]) * (left[column] - right[column])
    return total


def _squared(inner: Packed) -> ListKernel:
    """The sum is taken anew, since the square of its root may be another number."""
    if inner.distance is inner.estimate:  # rows of bytes, whose sums are whole
        return _converted(inner.distance, _whole_square)
    if inner.distance is euclidean_by_fours:
        return dense_distance(_sum_of_squares)
    readers = (dense_distance, lambda formula: on_first(dense_distance(formula)), sparse_distance)
    return next(read(_sum_of_squares) for read in readers if read(minkowski) is inner.distance)


@inline
def _whole_square(_data: Any, _query: int, _target: int, root: float) -> float:
    return float(np.rint(root * root))


@inline
def _dice(data: Any, query: int, target: int, jaccard: float) -> float:
    """The counts are recovered, so that there is one rounding, as in the definition."""
    queries, targets = data.queries.offsets, data.targets.offsets
    total = queries[query + 1] - queries[query] + targets[target + 1] - targets[target]
    return np.rint(total * jaccard / (2 - jaccard)) / max(total, 1)  # type: ignore[no-any-return]


def _rescaled(
    inner: Packed, reference: Callable[[Packed], ListKernel], back: Callable[[float], float], blur: float
) -> Packed:
    """`reference` makes the new distance's kernel. `back` turns it into the `inner` one, to within `blur`."""

    def likewise(make: Callable[..., Any] | None) -> Any:
        return make and (lambda given: (made := make(given)) and _rescaled(made, reference, back, blur))

    shared = {field.name: getattr(inner, field.name) for field in dataclasses.fields(inner) if field.repr}
    changed = {
        "distance": reference(inner),
        "estimate": inner.estimate or inner.distance,
        "gauge": lambda distance: inner.gauge(back(distance)),
        "relative_error": inner.relative_error + _ROUNDING,
        "absolute_error": inner.absolute_error + inner.gauge(blur),
        "triangle_inequality": True,
        # Inverted lists of sets compute Jaccard's distance themselves.
        "sparse": None if back is _as_jaccard else inner.sparse,
        "for_queries": likewise(inner.for_queries),
        "for_long_scans": likewise(inner.for_long_scans),
    }
    return Packed(**shared | changed)


@functools.cache
def _converted(measure: Callable[..., None], convert: Callable[..., float]) -> ListKernel:
    @inline
    def distance(data: Any, query: int, targets: Ids, out: Values) -> None:
        measure(data, query, targets, out)
        for slot in range(len(targets)):
            out[slot] = convert(data, query, targets[slot], out[slot])

    return distance
