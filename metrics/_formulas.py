"""Distances that are a few lines for `@farpoint.metric`. Where SciPy has the name, this is its definition."""

import math
from typing import Any

import numpy as np

import farpoint
from farpoint import InputError, Metric
from farpoint.kernels import Packed, Values

from .dense._changed_rows import dense_rows


@farpoint.metric(triangle_inequality=True, folds_copies=True)
def canberra(a: Values, b: Values) -> float:
    """The sum of |a - b| / (|a| + |b|), without the columns in which both are 0."""
    total = 0.0
    for x, y in zip(a, b, strict=True):
        size = abs(x) + abs(y)
        if size > 0:
            total += abs(x - y) / size
    return total


@farpoint.metric(folds_copies=True)
def braycurtis(a: Values, b: Values) -> Any:
    """The sum of |a - b| over the sum of |a + b|, and 0 for equal rows."""
    gaps = sizes = 0.0
    for x, y in zip(a, b, strict=True):
        gaps, sizes = gaps + abs(x - y), sizes + abs(x + y)
    return gaps / sizes if gaps > 0 else 0.0


@farpoint.metric(name="bit-hamming", takes="bits", triangle_inequality=True, folds_copies=True)
def bit_hamming(a: Values, b: Values) -> Any:
    """The number of differing bits, in packed bytes or integer hashes."""
    return np.bitwise_count(a ^ b).sum()


@farpoint.metric(name="bit-jaccard", takes="bits", triangle_inequality=True, folds_copies=True)
def bit_jaccard(a: Values, b: Values) -> float:
    """Jaccard's or Tanimoto's distance between the set bits of packed fingerprints."""
    differing = either = 0
    for x, y in zip(a, b, strict=True):
        differing, either = differing + (x ^ y).bit_count(), either + (x | y).bit_count()
    return differing / max(either, 1)


def _triangular_discrimination(p: Values, q: Values) -> float:
    """It keeps only the first term of the series below, whose others are positive."""
    total = 0.0
    for x, y in zip(p, q, strict=True):
        if x + y > 0:
            total += (x - y) / (x + y) * (x - y)
    return math.sqrt(total) / 2


@farpoint.metric(name="jensenshannon", lower_bound=_triangular_discrimination)
def _between_distributions(p: Values, q: Values) -> float:
    total = 0.0
    for x, y in zip(p, q, strict=True):
        if x + y > 0:
            t = abs(x - y) / (x + y)
            if t < 0.01:  # the logarithms would cancel
                term = t**2 * (1 + t**2 * (1 / 6 + t**2 * (1 / 15 + t**2 / 28)))
            else:
                term = (1 + t) * math.log(1 + t) + ((1 - t) * math.log(1 - t) if t < 1 else 0.0)
            total += (x + y) * term
    return math.sqrt(total) / 2


class JensenShannon(Metric):
    """The root of the Jensen-Shannon divergence, in nats, between rows that are scaled to sum to 1."""

    name = "jensenshannon"
    takes = "numbers"
    triangle_inequality = True

    def prepare(self, data: Any) -> Any:
        rows = dense_rows(data, self.name)
        totals = rows.sum(axis=1, keepdims=True)
        for is_wrong, fault in (
            ((rows < 0).any(axis=1), "holds a negative value"),
            (totals == 0, "is all zeros"),
        ):
            if is_wrong.any():
                raise InputError(
                    f"Row {is_wrong.argmax()} {fault}, but {self.name!r} compares counts or shares."
                )
        return rows / totals

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        return _between_distributions.pack(objects, estimates=estimates)
