"""Chooses how dense rows are stored: as narrow as their values allow."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import Values


class Dense(NamedTuple):
    values: Values  # (n, width), for the reference distance
    fast: Values  # (n, width), for estimates; often the same array


Encoder = Callable[[Any], Dense | None]
"""Gives outside rows the form of the stored ones, unless the error bounds would not hold for them."""


def frozen(rows: Values, dtype: Any) -> Values:
    """C-ordered, aligned and read-only, so that one compiled kernel serves every caller's array."""
    view = np.require(np.asarray(rows), dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


def chunks(rows: Values) -> Iterator[slice]:
    """Runs of rows whose temporaries stay in the cache."""
    step = max(1, 2**16 // rows.shape[1])
    return (slice(start, start + step) for start in range(0, len(rows), step))


def sample(rows: Values) -> Values:
    return rows[:: -(-len(rows) // 48)].astype(np.float64)


def plain(rows: Values) -> Values:
    """The same values as uint8, float32 or float64."""
    kinds = (np.uint8, np.float32, np.float64)
    return frozen(rows, next(kind for kind in kinds if kind is np.float64 or np.can_cast(rows.dtype, kind)))


def narrowest(rows: Values) -> tuple[Values, np.float64]:
    """The rows less an offset, and that offset: bytes if they are whole numbers within 255 of one another."""
    zero = np.float64(0)
    if np.can_cast(rows.dtype, np.uint8):
        return frozen(rows, np.uint8), zero
    few = sample(rows)
    if (few == np.floor(few)).all() and np.ptp(few) <= 255:
        low, high = np.floor(np.float64(rows.min())), np.float64(rows.max())
        if high - low <= 255 and (small := recoded(rows, np.uint8, low)) is not None:
            return small, low
    single = recoded(rows, np.float32, zero)
    return (plain(rows) if single is None else single), zero


def recoded(rows: Values, dtype: Any, offset: Any = 0) -> Values | None:
    """The rows less `offset` as `dtype`, if that loses nothing."""
    if offset == 0 and np.can_cast(rows.dtype, dtype):
        return frozen(rows, dtype)
    coded = np.empty(rows.shape, dtype)
    for part in chunks(rows):
        with np.errstate(all="ignore"):
            coded[part] = rows[part] - np.float64(offset)
        if not np.array_equal(coded[part] + np.float64(offset), rows[part]):
            return None
    return frozen(coded, dtype)
