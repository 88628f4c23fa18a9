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


def principal_axes(sample: Values, most: int) -> Values | None:
    """Orthonormal columns that keep `_VARIANCE_KEPT` of a centred sample's spread, if `most` are enough.

    Their number is a multiple of 4. They are turned at random within their span, which evens out their
    shares of the spread, so that one scale suits them all.
    """
    # At unit length, no far-off row can claim the axes for itself.
    sample = (sample / (abs(sample).max(axis=1, keepdims=True) + np.finfo(sample.dtype).tiny)).astype(
        np.float32
    )
    sample /= np.linalg.norm(sample, axis=1, keepdims=True) + 1e-30
    enough, random = _VARIANCE_KEPT * np.square(sample).sum(), np.random.default_rng(0)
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
    leading = basis @ turns[:, ::-1][:, : is_enough.argmax() // 4 * 4 + 4]
    turn = np.linalg.qr(random.normal(size=(leading.shape[1],) * 2))[0]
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
