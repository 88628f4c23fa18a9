"""The leading principal axes of a sample of rows."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from farpoint.kernels import Values

_VARIANCE_KEPT = 0.91
"""With less, too many pairs pass a screen on the axes; with more, it costs more than it saves."""
_BLAS_LIMIT = threading.Lock()
_PAIR_COST, _PASS_COST, _PASS_COST_OF_A_BYTE = 16, 6000, 16
"""In the time that one more axis adds to a pair of codes: the rest of that pair, and estimating one that
passes, whose row must be fetched."""
_TRIED = 384
"""The rows of a sample whose pairs with all others are tried."""


def principal_axes(sample: Values, most: int) -> Values | None:
    """Orthonormal columns that keep `_VARIANCE_KEPT` of a centred sample's spread, if `most` are enough.

    Their number is a multiple of 4. They are turned at random within their span, which evens out their
    shares of the spread, so that one scale suits them all.
    """
    sample = _at_unit_length(sample)
    enough = _VARIANCE_KEPT * np.square(sample).sum()
    basis = sample[:: max(1, len(sample) // most)][:most].T
    for _ in range(2):
        basis = np.linalg.qr(sample.T @ (sample @ basis))[0]
        projected = sample @ basis
        # Another round wins back only a small part of what is missing.
        if np.square(projected).sum() <= enough * (1 - (1 - _VARIANCE_KEPT) / 4):
            return None
    variances, turns = np.linalg.eigh(projected.T @ projected)
    is_enough = variances[::-1].cumsum() > enough
    if not is_enough.any():
        return None
    return _turned(basis @ turns[:, ::-1][:, : is_enough.argmax() // 4 * 4 + 4])


def thriftiest_axes(sample: Values, limit: float, row_bytes: int, fewest: int, largest: int) -> Values | None:
    """Like `principal_axes`: as many as make a scan within `limit` cheapest, or None if no screen does.

    Each axis costs time for every pair, and spares the estimates of some. Codes go up to `largest`.
    """
    units, width = _at_unit_length(sample), sample.shape[1]
    axes = np.linalg.eigh((units.T @ units).astype(np.float64))[1][:, ::-1]
    values = np.clip(sample @ axes / (limit + 1e-300), -1e6, 1e6).astype(np.float32)
    is_tried = np.arange(len(values)) % -(-len(values) // _TRIED) == 0
    some, others = values[is_tried], values[~is_tried]
    squares, costs, done = np.zeros((len(some), len(others)), np.float32), {0: float(row_bytes)}, 0
    for count in range(fewest, width + 1, max(4, width // 96 * 4)):
        ones, twos = some[:, done:count], others[:, done:count]
        for start in range(0, len(some), 32):  # small temporaries, since the lists of all objects are held
            part = slice(start, start + 32)
            squares[part] += np.square(ones[part]).sum(axis=1)[:, np.newaxis] - 2 * ones[part] @ twos.T
        squares += np.square(twos).sum(axis=1)
        # Two rows' rounding errors, if a usual row's largest value, at 3.5 deviations, gets the largest code.
        blur = 2 * 3.5 * np.median(np.linalg.norm(some[:, :count], axis=1)) / largest / 12**0.5
        passing = np.count_nonzero(squares <= (1 + blur) ** 2) / max(squares.size, 1)
        costs[count], done = (
            count + _PAIR_COST + passing * (_PASS_COST + _PASS_COST_OF_A_BYTE * row_bytes),
            count,
        )
        if count > min(costs.values()):
            break
    best = min(costs, key=costs.__getitem__)
    return _turned(axes[:, :best]) if best else None


def _at_unit_length(sample: Values) -> Values:
    """So that no far-off row can claim the axes for itself."""
    units = (sample / (abs(sample).max(axis=1, keepdims=True) + np.finfo(sample.dtype).tiny)).astype(
        np.float32
    )
    units /= np.linalg.norm(units, axis=1, keepdims=True) + 1e-30
    return units  # type: ignore[no-any-return]


def _turned(leading: Values) -> Values:
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(leading.shape[1],) * 2))[0]
    return np.linalg.qr(leading @ turn)[0]  # in float64


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's threads would go on spinning beside ours. The limit is global, so only one caller may set it."""
    if not _BLAS_LIMIT.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _BLAS_LIMIT.release()


@functools.cache
def _thread_pools() -> Any:
    """Finding them takes milliseconds, and NumPy's is loaded from the start."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
