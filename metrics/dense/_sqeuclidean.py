"""The square of the Euclidean distance."""

import math
from typing import Any

import numpy as np

from farpoint import InputError, Metric
from farpoint.inputs import as_rows
from farpoint.kernels import Packed, Values, inline, kernel

from .._rescaled import ListKernel, converted, rescaled
from .._shared import on_first
from ..sparse._rows import sparse_distance
from ._minkowski import pack_norm
from ._reference import dense_distance, euclidean_by_fours, minkowski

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
        return rescaled(pack_norm(objects, 2.0, estimates), _squared, math.sqrt, _OUT_OF_RANGE)


@kernel
def _sum_of_squares(left: Values, right: Values, _power: float) -> float:
    total = 0.0
    for column in range(len(left)):
        total += (left[column] - right[column]) * (left[column] - right[column])
    return total


def _squared(inner: Packed) -> ListKernel:
    """The sum is taken anew, since the square of its root may be another number."""
    if inner.distance is inner.estimate:  # rows of bytes, whose sums are whole
        return converted(inner.distance, _whole_square)
    if inner.distance is euclidean_by_fours:
        return dense_distance(_sum_of_squares)
    readers = (dense_distance, lambda formula: on_first(dense_distance(formula)), sparse_distance)
    return next(read(_sum_of_squares) for read in readers if read(minkowski) is inner.distance)


@inline
def _whole_square(_data: Any, _query: int, _target: int, root: float) -> float:
    return float(np.rint(root * root))
