"""Chooses how dense rows are stored: as narrow as their values allow."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from farpoint.kernels import Values, aligned_zeros, frozen, run_chunks

Result = TypeVar("Result")


class Dense(NamedTuple):
    values: Values  # (n, width), for the reference distance
    fast: Values  # (n, width), for estimates; often the same array


Encoder = Callable[[Any], Dense | None]
"""Gives outside rows the form of the stored ones, unless the error bounds would not hold for them."""


def in_chunks(work: Callable[[slice], Result], rows: Values) -> list[Result]:
    """`work` on all threads, for runs of rows whose temporaries stay in the cache. Results are in order."""
    step = max(1, 2**17 // rows.shape[1])
    results: dict[int, Result] = {}

    def task(start: int, stop: int) -> None:
        for first in range(start, stop, step):
            results[first] = work(slice(first, min(first + step, stop)))

    run_chunks(task, len(rows), 16 * step)
    return [results[first] for first in sorted(results)]


def extremes(rows: Values, axis: int | None = None) -> tuple[Any, Any]:
    """The least and the largest value in float64: of all, or with an `axis` of 0, of each column."""
    lows, highs = zip(
        *in_chunks(lambda part: (rows[part].min(axis), rows[part].max(axis)), rows), strict=True
    )
    return np.min(lows, 0).astype(np.float64), np.max(highs, 0).astype(np.float64)


def sample(rows: Values) -> Values:
    return rows[:: -(-len(rows) // 48)].astype(np.float64)


def near_distance(few: Values) -> float:
    """How close the closer rows of a sample come to one another."""
    products = np.einsum("ik,jk->ij", few, few)
    squares = products.diagonal()[:, np.newaxis] + products.diagonal() - 2 * products
    np.fill_diagonal(squares, squares.max())
    return math.sqrt(max(0.0, np.quantile(squares.min(axis=1), 0.25)))


def plain(rows: Values) -> Values:
    """The same values as uint8, float32 or float64."""
    kinds = (np.uint8, np.float32, np.float64)
    kind = next(kind for kind in kinds if kind is np.float64 or np.can_cast(rows.dtype, kind))
    if rows.dtype == kind:
        return frozen(rows, kind)
    cast = aligned_zeros(rows.shape, kind)
    in_chunks(lambda part: np.copyto(cast[part], rows[part]), rows)
    return frozen(cast, kind)


def narrowest(rows: Values) -> tuple[Values, np.float64]:
    """The rows less an offset, and that offset: bytes if they are whole numbers within 255 of one another."""
    zero = np.float64(0)
    if np.can_cast(rows.dtype, np.uint8):
        return frozen(rows, np.uint8), zero
    few = sample(rows)
    if (few == np.floor(few)).all() and np.ptp(few) <= 255:
        low, high = extremes(rows)
        low = np.floor(low)
        if high - low <= 255 and (small := recoded(rows, np.uint8, low)) is not None:
            return small, low
    single = recoded(rows, np.float32, zero)
    return (plain(rows) if single is None else single), zero


def recoded(rows: Values, dtype: Any, offset: Any = 0) -> Values | None:
    """The rows less `offset` as `dtype`, if that loses nothing."""
    if offset == 0 and rows.dtype == dtype:
        return frozen(rows, dtype)
    coded, is_lossless = aligned_zeros(rows.shape, dtype), True

    def recode(part: slice) -> None:
        nonlocal is_lossless
        if offset == 0 and np.can_cast(rows.dtype, dtype):
            coded[part] = rows[part]
        elif is_lossless:
            with np.errstate(all="ignore"):
                coded[part] = rows[part] - np.float64(offset)
            if not np.array_equal(coded[part] + np.float64(offset), rows[part]):
                is_lossless = False

    in_chunks(recode, rows)
    return frozen(coded, dtype) if is_lossless else None
