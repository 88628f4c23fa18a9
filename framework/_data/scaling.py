"""Bringing columns in different units to one scale, in a way that can be repeated on another file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._runtime.limits import require_memory

SCALES = ("standard", "minmax")

Scaling = dict[str, list[Any]]
"""A list for each term of ((x - low) * shrink / span - mean) / deviation, with an entry for each column."""


def fitted_scaling(values: NDArray[Any], scale: str) -> Scaling:
    """What takes finite columns to mean 0 and deviation 1, or to [0, 1]. A constant becomes 0."""
    require_memory(24 * values.size, "scaling the columns")
    low, high = values.min(axis=0), values.max(axis=0)
    is_huge = np.maximum(-low.astype(np.float64), high) > np.finfo(np.float64).max / 2
    shrink = np.where(is_huge, 0.5, 1)
    heights = _heights(values, low.tolist(), shrink)
    varies = low < high
    span = np.where(varies, heights.max(axis=0), 1)
    mean, deviation = np.zeros(len(low)), np.ones(len(low))
    if scale == "standard":
        # Starting from [0, 1] keeps the squares clear of overflow and underflow.
        heights /= span
        mean = heights.mean(axis=0)
        heights -= mean
        deviation = np.where(varies, heights.std(axis=0), 1)
    terms = {"low": low, "shrink": shrink, "span": span, "mean": mean, "deviation": deviation}
    return {name: term.tolist() for name, term in terms.items()}


def scaled(values: NDArray[Any], scaling: Scaling) -> NDArray[np.float64]:
    require_memory(24 * values.size, "scaling the columns")
    heights = _heights(values, scaling["low"], np.array(scaling["shrink"]))
    heights /= scaling["span"]
    heights -= scaling["mean"]
    heights /= scaling["deviation"]
    return heights


def unscaled(values: NDArray[Any], scaling: Scaling) -> NDArray[np.float64]:
    """The values in their own units again, to within rounding."""
    low, shrink, span, mean, deviation = (
        np.array(scaling[term], np.float64) for term in ("low", "shrink", "span", "mean", "deviation")
    )
    heights = (values * deviation + mean) * span
    own: NDArray[np.float64] = (heights + low * shrink) / shrink
    return np.where(np.abs(own) < 1e-13 * span, 0, own)


def _heights(values: NDArray[Any], low: list[Any], shrink: NDArray[np.float64]) -> NDArray[np.float64]:
    """(values - low) * shrink, without overflow, and without rounding long integers first."""
    if values.dtype.kind in "iu" and all(type(end) is int for end in low):
        limits = np.iinfo(values.dtype)
        if limits.min <= min(low) and max(low) <= limits.max:
            ends = np.array(low, values.dtype)
            # Unsigned subtraction wraps to the exact difference, also beyond 2^53.
            gaps = np.maximum(values, ends).astype(np.uint64) - np.minimum(values, ends).astype(np.uint64)
            heights: NDArray[np.float64] = gaps.astype(np.float64)
            return np.negative(heights, out=heights, where=values < ends)
    floats = values.astype(np.float64)
    floats *= shrink
    floats -= np.array(low, np.float64) * shrink
    return floats
