"""Bringing columns in different units to one scale."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.limits import require_memory

SCALES = ("standard", "minmax")


def scaled(values: NDArray[Any], scale: str) -> NDArray[np.float64]:
    """Scale finite values along axis 0: to mean 0 and deviation 1, or to [0, 1]. A constant becomes 0."""
    require_memory(24 * values.size, "scaling the columns")
    shifted = _above_minimum(values)
    span = shifted.max(axis=0)
    shifted /= np.where(span > 0, span, 1)
    if scale == "standard":
        # Starting from [0, 1] keeps the squares clear of overflow and underflow.
        shifted -= shifted.mean(axis=0)
        shifted /= np.where(span > 0, shifted.std(axis=0), 1)
    return shifted


def _above_minimum(values: NDArray[Any]) -> NDArray[np.float64]:
    """A multiple of each value's height above its column's smallest."""
    if values.dtype.kind in "iu":
        # Unsigned subtraction wraps to the exact difference, also beyond 2^53.
        heights: NDArray[np.uint64] = values.astype(np.uint64) - values.min(axis=0, keepdims=True).astype(
            np.uint64
        )
        return heights.astype(np.float64)
    floats = values.astype(np.float64)
    floats *= np.where(np.abs(floats).max(axis=0) > np.finfo(np.float64).max / 2, 0.5, 1)
    floats -= floats.min(axis=0)
    return floats
