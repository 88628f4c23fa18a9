"""Chooses how dense rows are stored: as narrow as their values allow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from farpoint.kernels import Values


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


def narrowest(rows: Values) -> Values:
    """Rows with exactly the same differences: bytes if they are whole numbers within 255 of one another."""
    if np.can_cast(rows.dtype, np.uint8):
        return frozen(rows, np.uint8)
    few = sample(rows)
    if (few == np.floor(few)).all() and np.ptp(few) <= 255:
        low, high = np.floor(np.float64(rows.min())), np.float64(rows.max())
        if high - low <= 255 and (small := _recoded(rows, np.uint8, low)) is not None:
            return small
    if not np.can_cast(rows.dtype, np.float32):
        with np.errstate(over="ignore"):
            if (single := _recoded(rows, np.float32, np.float64(0))) is not None:
                return single
    return plain(rows)


def _recoded(rows: Values, dtype: Any, offset: np.float64) -> Values | None:
    coded = np.empty(rows.shape, dtype)
    for part in chunks(rows):
        coded[part] = rows[part] - offset
        if not np.array_equal(coded[part] + offset, rows[part]):
            return None
    return frozen(coded, dtype)
