"""The reference distances between rows of numbers: float64, summed from the first column to the last.

Two rows are first laid side by side in `data.left` and `data.right`, and a formula then reads only those.
Sparse rows leave out the columns where both are zero, which changes no sum, so dense and sparse agree.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import Ids, Packed, Values, frozen, inline, kernel, subkernel

from .._shared import with_queries
from .estimates._panels import four_from

Formula = Callable[[Values, Values, float], float]

_SAFE_SUM = 1e-280
"""A sum above this has lost nothing of note to underflow."""


class Reference(NamedTuple):
    queries: Values
    targets: Values
    left: Values
    right: Values
    power: float


def dense_data(queries: Values, targets: Values, power: float) -> Reference:
    return Reference(queries, targets, np.empty(targets.shape[1]), np.empty(targets.shape[1]), float(power))


def pack_dense(
    values: Values, distance: Callable[..., None], power: float, encode: Callable[[Any], Values | None]
) -> Packed:
    def pack(queries: Values) -> Packed:
        return Packed(data=lambda: dense_data(queries, values, power), distance=distance)

    return with_queries(pack, values, encode)


def pack_plainly(rows: Values, distance: Callable[..., None], power: float) -> Packed:
    """In float64, so that one compiled kernel serves all rows."""
    encode = functools.partial(frozen, dtype=np.float64)
    return pack_dense(encode(rows), distance, power, encode)


@functools.cache
def dense_distance(formula: Formula) -> Callable[..., None]:
    @inline
    def distance(data: Reference, query: int, targets: Ids, out: Values) -> None:
        for slot in range(len(targets)):
            one, other = data.queries[query], data.targets[targets[slot]]
            for column in range(len(one)):
                data.left[column], data.right[column] = one[column], other[column]
            out[slot] = formula(data.left, data.right, data.power)

    return distance


@inline
def euclidean_by_fours(data: Reference, query: int, targets: Ids, out: Values) -> None:
    """`minkowski` at the power 2. Four sums go side by side, or each addition would wait for the last."""
    own, rows = data.queries[query], data.targets
    for first in range(0, len(targets), 4):
        one, two, three, four = four_from(targets, first)
        a = b = c = d = 0.0
        for column in range(len(own)):
            a += (own[column] - rows[one, column]) ** 2
            b += (own[column] - rows[two, column]) ** 2
            c += (own[column] - rows[three, column]) ** 2
            d += (own[column] - rows[four, column]) ** 2
        for slot in range(first, min(first + 4, len(targets))):
            total = (a, b, c, d)[slot - first]
            out[slot] = math.sqrt(total)
            if not _SAFE_SUM < total < np.inf:
                any_minkowski(data, query, targets[slot : slot + 1], out[slot : slot + 1])


@kernel
def minkowski(left: Values, right: Values, power: float) -> float:
    """(sum of |left - right| ** power) ** (1 / power). Infinity gives the largest gap; 0 counts gaps."""
    if power == 0:
        differing = 0
        for column in range(len(left)):
            differing += left[column] != right[column]
        return float(differing)
    if power != np.inf:
        total = _sum_of_powers(left, right, power)
        if _SAFE_SUM < total < np.inf:
            return _root(total, power)
    largest = 0.0
    for column in range(len(left)):
        largest = max(largest, abs(left[column] - right[column]))
    if power == np.inf or largest == 0:
        return largest
    # The powers left float64's range. Scale the gaps: by a power of two, which is exact, if that is enough.
    unit = _power_of_two_below(largest) if power < 512 else largest
    for column in range(len(left)):
        left[column], right[column] = (left[column] - right[column]) / unit, 0.0
    return _root(_sum_of_powers(left, right, power), power) * unit


any_minkowski = dense_distance(minkowski)


@inline
def _sum_of_powers(left: Values, right: Values, power: float) -> float:
    total = 0.0
    if power == 1 or power == 2 or power == 4:
        for column in range(len(left)):
            gap = abs(left[column] - right[column])
            square = gap * gap
            total += gap if power == 1 else square if power == 2 else square * square
    else:
        for column in range(len(left)):
            total += abs(left[column] - right[column]) ** power
    return total


@inline
def _root(total: float, power: float) -> float:
    return total if power == 1 else math.sqrt(total) if power == 2 else total ** (1 / power)


@inline
def _power_of_two_below(value: float) -> float:
    return math.ldexp(1.0, math.frexp(value)[1] - 1)


@kernel
def angular(left: Values, right: Values, _power: float) -> float:
    """The angle between two nonzero rows, divided by pi."""
    cosine = _cosine(left, right)
    if abs(cosine) < 0.99:
        return math.acos(cosine) / math.pi
    # Near 0 and pi the cosine has lost half of the angle's digits. The chord has not.
    small_angle = 2 * math.asin(math.sqrt(_squared_chord(left, right, cosine)) / 2) / math.pi
    return small_angle if cosine > 0 else 1 - small_angle


@kernel
def cosine(left: Values, right: Values, _power: float) -> float:
    """1 - cos, for two nonzero rows."""
    value = _cosine(left, right)
    if abs(value) < 0.99:
        return 1 - value
    versine = _squared_chord(left, right, value) / 2
    return versine if value > 0 else 2 - versine


@inline
def _cosine(left: Values, right: Values) -> float:
    for _ in range(2):
        product = left_square = right_square = 0.0
        for column in range(len(left)):
            product += left[column] * right[column]
            left_square += left[column] * left[column]
            right_square += right[column] * right[column]
        if min(left_square, right_square) > 1e-140 and max(left_square, right_square) < 1e140:
            break
        _divide(left, _power_of_two_below(_largest_magnitude(left)))
        _divide(right, _power_of_two_below(_largest_magnitude(right)))
    return product / math.sqrt(left_square * right_square)


@subkernel
def _squared_chord(left: Values, right: Values, cosine: float) -> float:
    """Between the direction of `left` and that of `right` or its opposite, whichever is nearer."""
    _make_unit(left)
    _make_unit(right)
    sign, total = math.copysign(1.0, cosine), 0.0
    for column in range(len(left)):
        gap = left[column] - sign * right[column]
        total += gap * gap
    return total


@subkernel
def _make_unit(row: Values) -> None:
    # The first division makes multiples of one row identical, so that their angle is exactly 0.
    _divide(row, _largest_magnitude(row))
    square = 0.0
    for value in row:
        square += value * value
    _divide(row, math.sqrt(square))


@inline
def _largest_magnitude(row: Values) -> float:
    largest = 0.0
    for value in row:
        largest = max(largest, abs(value))
    return largest


@inline
def _divide(row: Values, divisor: float) -> None:
    for column in range(len(row)):
        row[column] /= divisor
