"""The kernels of a traced function. Its program in float64 is the reference distance."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint.kernels import (
    PANEL,
    Ids,
    Packed,
    Values,
    aligned_zeros,
    frozen,
    inline,
    kernel,
    lanes,
    run_chunks,
    subkernel,
)

from .emitting import Layout, evaluator
from .rounding import Bound, Proof, bound_of, covering, float32_error
from .tracer.program import Program, for_any_width
from .tracer.tracing import Trace

_GROUP = 8
"""How many targets of one query are measured together."""
_TOLERABLE = 1e-3
"""The absolute error, as a share of a short distance, beyond which float32 would leave too much undecided."""
_EXACT = Proof(0.0, 0.0, False)
_SHORT_PROGRAM = 60


class _Rows(NamedTuple):
    """Rows for one precision, which is the dtype of the panels."""

    queries: Values
    targets: Values
    panel: Values  # (width, PANEL): the queries, one in each lane
    group: Values  # (width, _GROUP): likewise, some targets


class VectorRows(NamedTuple):
    exact: _Rows
    fast: _Rows
    table: Values
    scratch: Values


class _Side(NamedTuple):
    """Some objects, in the narrowest dtype that holds them."""

    rows: Values
    bound: Bound | None  # None without estimates in float32

    def as_float32(self) -> Values:
        return frozen(self.rows, np.float32) if self.rows.dtype == np.float64 else self.rows


class Vectors:
    """A traced function, and the objects that it is to measure."""

    def __init__(self, objects: Values, trace: Trace, estimates: bool) -> None:
        self._program, self._table, self._are_words = trace.program, trace.table, trace.kind == "word"
        self._for_any_width = for_any_width(trace.program, trace.table)
        self._estimates = estimates and not self._are_words
        self._stored = self._side_of(objects)
        self._tables = tuple(
            (step.literal, _bound_for(self._table_part(step.literal, step.kind)))
            for step in dict.fromkeys(self._program.steps)
            if step.operation == "table" and self._estimates
        )

    def exact(self) -> Packed:
        """In float64 alone."""
        return self._packed(self._stored, None, _EXACT)

    def quickest(self, short_distance: float) -> Packed:
        """With estimates in float32, if their error is small beside a `short_distance`."""

        def proof_for(bound: Bound | None) -> Proof | None:
            proof = None if bound is None else float32_error(self._program, bound, self._tables)
            return proof if proof and proof.absolute <= _TOLERABLE * short_distance else None

        stored, proof = self._stored, proof_for(self._stored.bound)
        fast = stored.as_float32() if proof else None

        def for_queries(objects: Values) -> Packed:
            queries = self._side_of(objects, like=stored.rows.dtype)
            if not (proof and stored.bound and queries.bound):
                return self._packed(queries, None, _EXACT)
            if (own := proof_for(covering(stored.bound, queries.bound))) is None:
                return self._packed(queries, None, proof._replace(is_finite=False))
            errors = own._replace(
                relative=max(own.relative, proof.relative), absolute=max(own.absolute, proof.absolute)
            )
            return self._packed(queries, fast, errors)

        return dataclasses.replace(self._packed(stored, fast, proof or _EXACT), for_queries=for_queries)

    def _side_of(self, objects: Values, like: Any = None) -> _Side:
        if self._estimates:
            return _narrowest(objects, like)
        return _Side(frozen(objects, np.uint64 if self._are_words else np.float64), None)

    def _table_part(self, extent: str, kind: str) -> Values:
        start, stop = map(int, extent.split(":"))
        part = self._table[start:stop]
        return (part.view(np.float64) if kind == "float" else part.astype(np.float64))[np.newaxis]

    def _packed(self, queries: _Side, fast_targets: Values | None, proof: Proof) -> Packed:
        (program, table), targets = self._for_any_width, self._stored.rows
        wide = np.uint64 if targets.dtype == np.uint64 else np.float64
        exact: tuple[Values, Values, Any] = (queries.rows, targets, wide)
        fast = exact
        if fast_targets is not None:
            fast = (
                fast_targets if queries is self._stored else queries.as_float32(),
                fast_targets,
                np.float32,
            )

        def rows(own: Values, others: Values, dtype: Any) -> _Rows:
            return _Rows(
                own, others, *(aligned_zeros((targets.shape[1], size), dtype) for size in (PANEL, _GROUP))
            )

        def data() -> VectorRows:
            scratch = aligned_zeros((self._program.scratch * PANEL,), np.float64)
            return VectorRows(rows(*exact), rows(*fast), table, scratch)

        real = np.float64 if fast is exact else np.float32
        return Packed(
            data=data,
            distance=_list_kernel(program, np.float64, False),
            estimate=None if fast is exact else _list_kernel(program, real, proof.is_finite),
            block=_block_kernel(program, real, proof.is_finite),
            relative_error=proof.relative,
            absolute_error=proof.absolute,
        )


def _narrowest(objects: Values, like: Any) -> _Side:
    """`like` is a dtype to take if it will do, so that the same kernels serve."""
    if np.can_cast(objects.dtype, np.uint8) and like in (None, np.uint8):
        return _Side(frozen(objects, np.uint8), Bound(0.0, 0.0, 1.0, 256.0, True))
    rows = frozen(objects, np.float32 if np.can_cast(objects.dtype, np.float32) else np.float64)
    bound = _bound_for(rows)
    is_narrow = bound.relative == 0 and like != np.float64
    return _Side(frozen(rows, np.float32 if is_narrow else np.float64), bound)


def _bound_for(rows: Values) -> Bound:
    flat, bounds = frozen(rows, rows.dtype).ravel(), []

    def survey(start: int, stop: int) -> None:
        least, size, is_float32, never_negative, is_finite = _survey(flat[start:stop])
        bounds.append(
            bound_of(least, size, is_float32=is_float32, never_negative=never_negative, is_finite=is_finite)
        )

    run_chunks(survey, len(flat), 2**21)
    return functools.reduce(covering, bounds, Bound(0.0, 0.0, np.inf, 0.0, True))


@kernel
def _survey(values: Values) -> tuple[float, float, bool, bool, bool]:
    """What `bound_of` takes. Magnitudes are compared by their bits, so that it runs in vectors."""
    infinity: Any = np.float64(np.inf).view(np.int64)
    least, size, is_float32, never_negative, is_finite = infinity, 0, True, True, True
    for index in range(len(values)):
        value: Any = np.float64(values[index])
        bits: Any = np.float64(abs(value)).view(np.int64)
        least, size = min(least, bits if bits else infinity), max(size, bits if bits < infinity else 0)
        is_float32 &= (np.float32(value) == value) | (bits > infinity)
        never_negative &= not value < 0
        is_finite &= bits < infinity
    return (
        np.int64(least).view(np.float64),
        np.int64(size).view(np.float64),
        is_float32,
        never_negative,
        is_finite,
    )


@inline
def _fetch(rows: Values, targets: Ids) -> None:
    line = 64 // rows.itemsize
    reach = min(rows.shape[1], 4 * line)
    for target in targets:
        for column in range(0, reach, line):
            lanes.prefetch(rows, target * rows.shape[1] + column)
        lanes.prefetch(rows, target * rows.shape[1] + reach - 1)


@inline
def _at(ids: Ids, index: int) -> int:
    """The last id fills the lanes that are left over."""
    return np.intp(ids[np.uintp(min(index, len(ids) - 1))])  # type: ignore[return-value]


@inline
def _four_rows(rows: Values, ids: Ids, first: int, column: int) -> Any:
    """Four columns of every second row of a group, column by column."""
    width = rows.shape[1]
    one = lanes.load_first(rows, _at(ids, first) * width + column, 4, width - column)
    two = lanes.load_first(rows, _at(ids, first + 2) * width + column, 4, width - column)
    three = lanes.load_first(rows, _at(ids, first + 4) * width + column, 4, width - column)
    four = lanes.load_first(rows, _at(ids, first + 6) * width + column, 4, width - column)
    return lanes.interleave(lanes.interleave(one, three), lanes.interleave(two, four))


@subkernel
def _fill_group(group: Values, rows: Values, targets: Ids, first: int) -> None:
    _fetch(rows, targets[first + _GROUP : first + 2 * _GROUP])
    for column in range(0, len(group), 4):
        even, odd = _four_rows(rows, targets, first, column), _four_rows(rows, targets, first + 1, column)
        tile = lanes.convert(lanes.interleave(even, odd), group.dtype)
        lanes.store_first(group, column * _GROUP, tile, (len(group) - column) * _GROUP)


@subkernel
def _fill_panel(panel: Values, rows: Values, queries: Ids) -> None:
    for lane in range(len(queries)):
        row = rows[queries[lane]]
        for column in range(len(row)):
            panel[column, lane] = row[column]


@functools.cache
def _list_kernel(program: Program, real: Any, is_finite: bool) -> Callable[..., None]:
    evaluate, side = evaluator(program, Layout("b", _GROUP, 1, real, is_finite)), int(real == np.float32)

    @inline
    def measure(data: VectorRows, query: int, targets: Ids, out: Values) -> None:
        queries, rows, _, group = data[side]
        for first in range(0, len(targets), _GROUP):
            _fill_group(group, rows, targets, first)
            (results,) = evaluate(group, queries, data.table, data.scratch, (query,))
            lanes.store_first(out, first, lanes.convert(results, np.float64), len(targets) - first)

    return measure


def _together(program: Program, real: Any) -> int:
    """Enough targets for eight registers of each value, if the program is too short to keep them busy."""
    if program.scratch or len(program.steps) > _SHORT_PROGRAM:
        return 1
    return (64 if lanes.has_feature("avx512f") else 32) * 8 // (PANEL * int(np.dtype(real).itemsize))


@functools.cache
def _block_kernel(program: Program, real: Any, is_finite: bool) -> Callable[..., int]:
    together = _together(program, real)
    evaluate = evaluator(program, Layout("a", PANEL, together, real, is_finite))

    @inline
    def block(
        data: VectorRows, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, hit_estimates: Values
    ) -> int:
        own, rows, panel, _ = data.fast
        _fill_panel(panel, own, queries)
        # Rounding keeps order, so an estimate within its limit is within the rounded limit too.
        bounds = lanes.convert(lanes.load(limits, 0, PANEL), real)
        in_use, hits = (1 << len(queries)) - 1, 0
        for index in range(0, len(targets), together):
            ids = (
                _at(targets, index),
                _at(targets, index + 1),
                _at(targets, index + 2),
                _at(targets, index + 3),
            )
            results = evaluate(panel, rows, data.table, data.scratch, ids)
            for place in range(together):
                if lanes.bits(~(results[place] > bounds)) & in_use and index + place < len(targets):
                    hit_targets[hits] = index + place
                    lanes.store(hit_estimates, hits * PANEL, lanes.convert(results[place], np.float64))
                    hits += 1
        return hits

    return block
