"""Covariances that are the same to the last bit, however the rows are ordered or divided.

Each value becomes an integer of 51 bits, relative to its column's range. Sums of integers are exact.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint import InputError
from farpoint.kernels import Values

Survey = Callable[[Callable[[Any], Any]], list[Any]]

_LIMBS, _LIMB_BITS = 3, 17
_MOST_ROWS = 2**18
"""float64 sums so many products of two limbs exactly."""


class Extent(NamedTuple):
    count: int  # type: ignore[assignment]
    low: Values
    high: Values

    @property
    def unit(self) -> Values:
        """For each column, the power of two that is one step of its integers."""
        exponents = np.frexp(self.high - self.low)[1] - _LIMBS * _LIMB_BITS
        return np.asarray(np.ldexp(1.0, np.maximum(exponents, -1000)))


def extent_of(survey: Survey) -> Extent | None:
    found = survey(lambda rows: Extent(len(rows), rows.min(axis=0), rows.max(axis=0)) if len(rows) else None)
    if not (parts := [part for part in found if part is not None]):
        return None
    if len(widths := sorted({len(part.low) for part in parts})) > 1:
        raise InputError(
            f"Some parts have {widths[0]} columns, and some {widths[-1]}. Give all the same columns."
        )
    counts, lows, highs = zip(*parts, strict=True)
    return Extent(sum(counts), np.min(lows, axis=0), np.max(highs, axis=0))


def covariances(survey: Survey, extent: Extent, *, diagonal: bool) -> Values:
    """With n - 1 as the divisor, and each column counted in its `extent.unit`."""
    sums, products = map(sum, zip(*survey(lambda rows: _sums(rows, extent, diagonal)), strict=True))
    centred = extent.count * products - (sums * sums if diagonal else np.outer(sums, sums))
    return np.array(centred / max(extent.count * (extent.count - 1), 1), np.float64)


def _sums(rows: Values, extent: Extent, diagonal: bool) -> tuple[Any, Any]:
    """Of the integers and of their products, as arrays of Python's unbounded integers."""
    width, unit = rows.shape[1], extent.unit
    sums = np.zeros((_LIMBS, width), np.int64)
    products = np.zeros((2 * _LIMBS - 1, *(width,) * (1 if diagonal else 2)), np.uint64)
    step = min(_MOST_ROWS, max(256, 2**19 // width))
    for start in range(0, len(rows), step):
        whole = ((rows[start : start + step] - extent.low) / unit).astype(np.int64)
        limbs = [
            ((whole >> _LIMB_BITS * place) % 2**_LIMB_BITS).astype(np.float64) for place in range(_LIMBS)
        ]
        for place, limb in enumerate(limbs):
            sums[place] += limb.sum(axis=0).astype(np.int64)
            for other in range(place, _LIMBS):
                product = np.einsum("ij,ij->j", limb, limbs[other]) if diagonal else limb.T @ limbs[other]
                products[place + other] += (product if other == place else product + product.T).astype(
                    np.uint64
                )
    return _joined(sums), _joined(products)


def _joined(limbs: Values) -> Any:
    return sum(limb.astype(object) << _LIMB_BITS * place for place, limb in enumerate(limbs))
