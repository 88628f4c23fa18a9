"""A quick first look for long Euclidean scans.

A row's *sketch* is its projection on the leading principal axes, rounded to 16-bit integers. Projecting and
clipping can only shorten a distance, and rounding adds at most 1 for each axis. So a pair whose sketches are
too far apart is beyond its limit, and only the few others need their rows.
"""

import contextlib
import dataclasses
import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Packed, Values, aligned_zeros, inline, kernel, lanes

from ._integer_products import panel_products, squared_limits
from ._shared import add_hit, on_first

_NARROWEST = 16
_VARIANCE_KEPT = 0.88
"""With less, too many pairs pass; with more, the sketch costs nearly what the rows do."""
_MOST_AXES = 384
_AXES_AT_A_TIME = 16
_FEW_LANES = 5
"""Up to this many passing queries are quicker one by one than as a panel."""
_BLAS_LIMIT = threading.Lock()
_ROOM = 1024
"""The most targets that the framework gives a block kernel."""


class _Sketches(NamedTuple):
    codes: NDArray[np.int32]  # (n, axes / 2): two 16-bit codes to an element
    squares: NDArray[np.int32]  # each sketch's squared length
    stretch: float  # a sketch distance is at most `stretch * estimate + slack`
    slack: float
    panel: NDArray[np.int32]  # (axes / 2, PANEL)
    panel_squares: NDArray[np.int32]
    passed: Ids  # (PANEL + 1, _ROOM): targets to measure, for each lane and, last, for the whole panel
    passed_hits: Ids  # the hit that each of them is
    passed_counts: Ids
    found: Ids
    estimates: Values
    column: Values


def sketched(packed: Packed, rows: Values) -> Packed:
    """`packed`, whose estimates are Euclidean distances between `rows`, with a sketch for long scans."""
    if rows.shape[1] < _NARROWEST:
        return packed
    return dataclasses.replace(packed, for_long_scans=functools.partial(_with_sketch, packed, rows))


def _with_sketch(packed: Packed, rows: Values, run: Callable[..., None]) -> Packed:
    width = rows.shape[1]
    sample = rows[:: -(-len(rows) // min(2048, 2**22 // width))].astype(np.float64)
    centre = np.median(sample, axis=0)
    sample -= centre
    # Integers are scanned as fast as sketches are, and floats at half that rate or less.
    most = min(_MOST_AXES, width * 3 // 5 if rows.dtype.kind in "iu" else width)
    with _one_blas_thread():
        axes = _principal_axes(sample, most)
        if axes is None:
            return packed
        usual_size = np.quantile(abs(sample @ axes).max(axis=1), 0.9)
    count = axes.shape[1] + axes.shape[1] % 2
    largest_code = math.isqrt((2**31 - 1) // (4 * count))
    scale = largest_code / (2 * usual_size + 1e-100)
    # Projecting in float64 must move no code by more than 0.005.
    extent = 2 * max(abs(float(rows.min())), abs(float(rows.max()))) * math.sqrt(width)
    if not (width + 2) * 2.0**-52 * extent * scale < 0.005:
        return packed
    padded = np.zeros((width, -(-count // _AXES_AT_A_TIME) * _AXES_AT_A_TIME))
    padded[:, : axes.shape[1]] = axes * scale
    codes, squares = aligned_zeros((len(rows), count), np.int16), np.empty(len(rows), np.int32)

    def project(_probe: Any, start: int, stop: int) -> None:
        scratch = np.empty((2, padded.shape[1]))
        _project(
            rows[start:stop], centre, padded, largest_code, codes[start:stop], squares[start:stop], scratch
        )

    run(project, len(rows), chunk=max(2, 2**20 // width))
    stretch = scale * (1 + 1e-6 + 2 * packed.relative_error)
    slack = 1.02 * math.sqrt(count) + stretch * packed.absolute_error

    def data() -> tuple[Any, _Sketches]:
        panel, panel_squares = aligned_zeros((count // 2, PANEL), np.int32), np.zeros(PANEL, np.int32)
        passed, passed_hits = np.empty((2, PANEL + 1, _ROOM), np.int32)
        counts, found = np.zeros(PANEL + 1, np.int32), np.empty(_ROOM, np.int32)
        scratch = counts, found, np.empty((_ROOM, PANEL)), np.empty(_ROOM)
        shared = (codes.view(np.int32), squares, float(stretch), float(slack))
        return packed.data(), _Sketches(*shared, panel, panel_squares, passed, passed_hits, *scratch)

    estimate = packed.estimate or packed.distance
    return dataclasses.replace(
        packed,
        data=data,
        distance=on_first(packed.distance),
        estimate=on_first(estimate),
        block=_screened(estimate, packed.block),
    )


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


@functools.cache
def _screened(estimate: Callable[..., None], block: Callable[..., int]) -> Callable[..., int]:
    @inline
    def screened(
        data: tuple[Any, _Sketches], queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
    ) -> int:
        rows, sketches = data
        hits = _screen(sketches, queries, targets, limits, hit_targets, out)
        for lane in range(len(queries)):
            count = sketches.passed_counts[lane]
            if count:
                estimate(rows, queries[lane], sketches.passed[lane][:count], sketches.column)
                for index in range(count):
                    out[sketches.passed_hits[lane, index], lane] = sketches.column[index]
        passed = sketches.passed[PANEL][: sketches.passed_counts[PANEL]]
        if len(passed):
            for index in range(block(rows, queries, passed, limits, sketches.found, sketches.estimates)):
                hit = sketches.passed_hits[PANEL, sketches.found[index]]
                lanes.store(out, hit * PANEL, lanes.load(sketches.estimates, index * PANEL, PANEL))
        return hits

    return screened


@kernel
def _screen(
    data: _Sketches, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values
) -> int:
    """Makes each target that passes a hit with infinite estimates, and lists it for measuring."""
    panel, codes = data.panel, data.codes
    for lane in range(len(queries)):
        data.panel_squares[lane] = data.squares[queries[lane]]
        for pair in range(len(panel)):
            panel[pair, lane] = codes[queries[lane], pair]
    for lane in range(PANEL + 1):
        data.passed_counts[lane] = 0
    reach = lanes.load(limits, 0, PANEL)
    bounds = squared_limits(lanes.where(reach >= 0, reach * data.stretch + data.slack, -1.0))
    hits = 0
    for index in range(0, len(targets), 2):
        one, other = targets[index], targets[min(index + 1, len(targets) - 1)]
        first, second = panel_products(panel, codes[one], codes[other])
        squares = lanes.load(data.panel_squares, 0, PANEL)
        passing = lanes.bits(squares + data.squares[one] - first - first <= bounds)
        if passing:
            hits = _let_through(data, passing, targets, index, hit_targets, out, hits)
        passing = lanes.bits(squares + data.squares[other] - second - second <= bounds)
        if passing and index + 1 < len(targets):
            hits = _let_through(data, passing, targets, index + 1, hit_targets, out, hits)
    return hits


@inline
def _let_through(
    data: _Sketches, passing: int, targets: Ids, index: int, hit_targets: Ids, out: Values, hits: int
) -> int:
    if lanes.popcount(np.uint64(passing)) > _FEW_LANES:
        passing = 1 << PANEL
    while passing:
        lane = lanes.lowest_bit(passing)
        passing &= passing - 1
        place = data.passed_counts[lane]
        data.passed[lane, place], data.passed_hits[lane, place] = targets[index], hits
        data.passed_counts[lane] += 1
    return add_hit(hit_targets, out, hits, index, lanes.fill(np.inf, np.float64, PANEL))
