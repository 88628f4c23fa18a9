"""A quick first look for long Euclidean scans.

A row's *sketch* is its projection on the leading principal axes, rounded to 16-bit integers. Projecting and
clipping can only shorten a distance, and rounding adds at most 1 for each axis. So a pair whose sketches are
too far apart is beyond its limit, and only the few others need their rows.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Screen, Values, aligned_zeros, inline, kernel, lanes

from ._integer_products import panel_products, squared_limits

Run = Callable[..., None]

_NARROWEST = 16
_VARIANCE_KEPT = 0.88
"""With less, too many pairs pass; with more, the sketch costs nearly what the rows do."""
_MOST_AXES = 384
_AXES_AT_A_TIME = 16
_BLAS_LIMIT = threading.Lock()


class _Codes(NamedTuple):
    codes: NDArray[np.int32]  # (n, axes / 2): two 16-bit codes to an element
    squares: NDArray[np.int32]  # each sketch's squared length


class _Sketches(NamedTuple):
    queries: _Codes
    targets: _Codes
    stretch: float  # a sketch distance is at most `stretch * gauge(distance) + slack`
    slack: float
    panel: NDArray[np.int32]  # (axes / 2, PANEL)
    panel_squares: NDArray[np.int32]


class _Projection(NamedTuple):
    centre: Values
    axes: Values  # scaled, and padded to a multiple of _AXES_AT_A_TIME
    width: int
    largest_code: int
    scale: float


class Sketch:
    """Screens for estimates that are Euclidean distances to `rows`, with the `error` fields of `Packed`."""

    def __init__(self, rows: Values, error: dict[str, Any]) -> None:
        self._rows = rows
        self._stored: _Codes | None = None
        self._relative, self._absolute = error.get("relative_error", 0.0), error.get("absolute_error", 0.0)

    def screen_for(self, queries: Values) -> Callable[[Run], Screen | None] | None:
        return None if queries.shape[1] < _NARROWEST else functools.partial(self._screen, queries)

    @functools.cached_property
    def _projection(self) -> _Projection | None:
        return _projection(self._rows)

    def _screen(self, rows: Values, run: Run) -> Screen | None:
        if (projection := self._projection) is None:
            return None
        targets = self._stored = self._stored or _sketches(self._rows, projection, run)
        queries = targets if rows is self._rows else _sketches(rows, projection, run)
        if targets is None or queries is None:
            return None
        stretch = projection.scale * (1 + 1e-6 + 2 * self._relative)
        slack = 1.02 * math.sqrt(projection.width) + stretch * self._absolute

        def data() -> _Sketches:
            panel = aligned_zeros((projection.width // 2, PANEL), np.int32)
            return _Sketches(queries, targets, float(stretch), float(slack), panel, np.zeros(PANEL, np.int32))

        return Screen(data=data, block=_screen)


def _projection(rows: Values) -> _Projection | None:
    width = rows.shape[1]
    sample = rows[:: -(-len(rows) // min(2048, 2**22 // width))].astype(np.float64)
    centre = np.median(sample, axis=0)
    sample -= centre
    # Integers are scanned as fast as sketches are, and floats at half that rate or less.
    most = min(_MOST_AXES, width * 3 // 5 if rows.dtype.kind in "iu" else width)
    with _one_blas_thread():
        axes = _principal_axes(sample, most)
        if axes is None:
            return None
        usual_size = np.quantile(abs(sample @ axes).max(axis=1), 0.9)
    count = axes.shape[1] + axes.shape[1] % 2
    largest_code = math.isqrt((2**31 - 1) // (4 * count))
    scale = largest_code / (2 * usual_size + 1e-100)
    padded = np.zeros((width, -(-count // _AXES_AT_A_TIME) * _AXES_AT_A_TIME))
    padded[:, : axes.shape[1]] = axes * scale
    return _Projection(centre, padded, count, largest_code, scale)


def _sketches(rows: Values, projection: _Projection, run: Run) -> _Codes | None:
    centre, axes, count, largest_code, scale = projection
    width = rows.shape[1]
    # Projecting in float64 must move no code by more than 0.005.
    extent = (max(abs(float(rows.min())), abs(float(rows.max()))) + abs(centre).max()) * math.sqrt(width)
    if not (width + 2) * 2.0**-52 * extent * scale < 0.005:
        return None
    codes, squares = aligned_zeros((len(rows), count), np.int16), np.empty(len(rows), np.int32)

    def project(_probe: Any, start: int, stop: int) -> None:
        part, scratch = slice(start, stop), np.empty((2, axes.shape[1]))
        _project(rows[part], centre, axes, largest_code, codes[part], squares[part], scratch)

    run(project, len(rows), chunk=max(2, 2**20 // width))
    return _Codes(codes.view(np.int32), squares)


@contextlib.contextmanager
def _one_blas_thread() -> Iterator[None]:
    """BLAS's threads would go on spinning beside ours. The limit is global, so only one caller may set it."""
    if not _BLAS_LIMIT.acquire(blocking=False):
        yield
        return
    try:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        _BLAS_LIMIT.release()


def _principal_axes(sample: Values, most: int) -> Values | None:
    """Orthonormal columns that keep `_VARIANCE_KEPT` of the sample's spread, if `most` are enough."""
    # At unit length, no far-off row can claim the axes for itself.
    sample = sample / (abs(sample).max(axis=1, keepdims=True) + 1e-300)
    sample /= np.linalg.norm(sample, axis=1, keepdims=True) + 1e-300
    basis = np.random.default_rng(0).normal(size=(sample.shape[1], most))
    for _ in range(2):
        basis = np.linalg.qr(sample.T @ (sample @ basis))[0]
    projected = sample @ basis
    variances, turns = np.linalg.eigh(projected.T @ projected)
    is_enough = variances[::-1].cumsum() > _VARIANCE_KEPT * np.square(sample).sum()
    return basis @ turns[:, ::-1][:, : is_enough.argmax() + 1] if is_enough.any() else None


@kernel
def _project(
    rows: Values, centre: Values, axes: Values, largest: int, codes: Ids, squares: Ids, scratch: Values
) -> None:
    width, padded = axes.shape
    for row in range(0, len(rows), 2):
        one, other = rows[row], rows[min(row + 1, len(rows) - 1)]
        for axis in range(0, padded, _AXES_AT_A_TIME):
            first = second = lanes.fill(0, np.float64, _AXES_AT_A_TIME)
            for column in range(width):
                weights = lanes.load(axes, column * padded + axis, _AXES_AT_A_TIME)
                first = first + weights * (one[column] - centre[column])
                second = second + weights * (other[column] - centre[column])
            lanes.store(scratch, axis, first)
            lanes.store(scratch, padded + axis, second)
        for side in range(min(2, len(rows) - row)):
            square = 0
            for axis in range(codes.shape[1]):
                code = int(np.rint(min(max(scratch[side, axis], -largest), largest)))
                codes[row + side, axis] = code
                square += code * code
            squares[row + side] = square


@inline
def _screen(
    data: _Sketches, queries: Ids, targets: Ids, limits: Values, passed_targets: Ids, passed_lanes: Ids
) -> int:
    panel, codes, target_squares = data.panel, data.targets.codes, data.targets.squares
    for lane in range(len(queries)):
        data.panel_squares[lane] = data.queries.squares[queries[lane]]
        for pair in range(len(panel)):
            panel[pair, lane] = data.queries.codes[queries[lane], pair]
    reach = lanes.load(limits, 0, PANEL)
    bounds = squared_limits(lanes.where(reach >= 0, reach * data.stretch + data.slack, -1.0))
    count = 0
    for index in range(0, len(targets), 2):
        one, other = targets[index], targets[min(index + 1, len(targets) - 1)]
        first, second = panel_products(panel, codes[one], codes[other])
        squares = lanes.load(data.panel_squares, 0, PANEL)
        passing = lanes.bits(squares + target_squares[one] - first - first <= bounds)
        if passing:
            passed_targets[count], passed_lanes[count], count = index, passing, count + 1
        passing = lanes.bits(squares + target_squares[other] - second - second <= bounds)
        if passing and index + 1 < len(targets):
            passed_targets[count], passed_lanes[count], count = index + 1, passing, count + 1
    return count
