"""Compares distances between points, and from points to boxes, with a reach.

Gaps are divided by the reach before they are raised to the power, so a pair is in reach if its *total* is at
most 1, and no root is taken. Overflow then befalls only pairs far out of reach, and underflow only terms too
small to matter, at any scale and for any power.

With u the unit roundoff, a scaled gap is off by at most 3u. The power and the sum, seen through the root,
add at most (width + 1)u. `Ruler.slack` is 2(width + 8)u, which also covers the rounding of the thresholds,
and that of a reference distance whose packing declares no error. The gaps to a box's nearest and farthest
corners bound those to every point in it, and are rounded in the same way.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import Values, inline, lanes

from ._build import LEAF

LEAST_TOTAL = 1e-25
"""Underflow, even in float32, takes nothing of note from a total above this."""


class Ruler(NamedTuple):
    power: float
    slack: float  # bounds the relative error of a distance
    shortest: float  # the range of reaches whose inverses the coordinates' dtype holds with room to spare
    longest: float


def ruler_for(columns: Values, power: float) -> Ruler:
    floats = np.finfo(columns.dtype)
    tiny = float(floats.tiny)
    return Ruler(float(power), (len(columns) + 8) * float(floats.eps), tiny * 2**30, 1 / tiny)


@inline
def scale_for(ruler: Ruler, reach: float) -> float:
    """What to multiply gaps by, so that no distance up to `reach` has a total above 1."""
    return 1 / (max(reach, ruler.shortest) * (1 + ruler.slack)) if reach < ruler.longest else 0.0


@inline
def sure_total(ruler: Ruler, scale: float, sure: float) -> float:
    """A total up to this proves a distance of at most `sure`. Negative if none does."""
    share = sure * scale * (1 - ruler.slack)
    total = share if ruler.power == np.inf else abs(share) ** ruler.power
    return total if share > 0 and total > LEAST_TOTAL else -1.0


@inline
def in_reach(totals: Any) -> int:
    """A bit for each lane in reach. NaN is in reach: it comes of an infinite gap under an unlimited reach."""
    return lanes.bits(~(totals > 1))  # type: ignore[no-any-return]


def _totals(gaps: Callable[[Any, Any, int], Any], count: int) -> Callable[..., Any]:
    @inline
    def totals(power: float, scale: float, columns: Values, start: int, other: Any) -> Any:
        """From each of the `count` points at `start` to `other`."""
        total, stride = lanes.fill(0, columns.dtype, count), columns.shape[1]
        if power == 2:
            for axis in range(len(columns)):
                gap = gaps(lanes.load(columns, axis * stride + start, count), other, axis) * scale
                total = total + gap * gap
        elif power == 1:
            for axis in range(len(columns)):
                total = total + abs(gaps(lanes.load(columns, axis * stride + start, count), other, axis))
            total = total * scale
        else:
            for axis in range(len(columns)):
                gap = abs(gaps(lanes.load(columns, axis * stride + start, count), other, axis)) * scale
                total = _larger(gap, total) if power == np.inf else total + _raised(gap, power)
        return total

    return totals


@inline
def _raised(values: Any, power: float) -> Any:
    if power > 16 or power != int(power):
        return lanes.power(values, power)
    product = values
    for _ in range(int(power) - 1):
        product = product * values
    return product


@inline
def _larger(one: Any, other: Any) -> Any:
    return lanes.where(one > other, one, other)


@inline
def _gaps_to_point(values: Any, point: Values, axis: int) -> Any:
    return values - point[axis]


@inline
def _gaps_to_box(values: Any, corners: tuple[Values, Values], axis: int) -> Any:
    return _larger(_larger(corners[0][axis] - values, values - corners[1][axis]), 0)


leaf_to_point = _totals(_gaps_to_point, LEAF)
leaf_to_box = _totals(_gaps_to_box, LEAF)
"""To the nearest point of the box `(lows, highs)`. Given `(highs, lows)`, to its farthest corner."""
point_to_box = _totals(_gaps_to_box, 1)
