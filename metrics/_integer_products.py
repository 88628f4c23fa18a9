"""Exact squared distances between rows of 16-bit integers: |a - b|^2 = |a|^2 + |b|^2 - 2ab.

The terms may wrap around in int32, as long as the result fits. Rows are read two columns to an int32.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, inline, lanes


@inline
def panel_products(panel: NDArray[np.int32], one: NDArray[np.int32], other: NDArray[np.int32]) -> Any:
    """The dot products of two rows with each lane of a (pairs of columns, PANEL) panel."""
    first = second = lanes.fill(0, np.int32, PANEL)
    for pair in range(len(panel)):
        values = lanes.reinterpret(lanes.load(panel, pair * PANEL, PANEL), np.int16)
        first = first + lanes.pair_products(values, _everywhere(one[pair]))
        second = second + lanes.pair_products(values, _everywhere(other[pair]))
    return first, second


@inline
def _everywhere(pair: int) -> Any:
    return lanes.reinterpret(lanes.fill(pair, np.int32, PANEL), np.int16)


@inline
def squared_limits(limits: Any) -> Any:
    """The largest squared distance whose root can round to within each limit. Negative limits stay so."""
    loose = lanes.where(limits >= 0, limits * limits * (1 + 2.0**-40), -1.0)
    return lanes.convert(lanes.where(loose < 2.0**31 - 1, loose, 2.0**31 - 1), np.int32)
