"""Writes a traced function as LLVM vector code, with one pair of rows in each lane.

Nothing is reordered or fused, so every lane holds the very bits that the steps give one after another.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types

from farpoint.kernels import PANEL
from farpoint.kernels._compile import intrinsic
from farpoint.kernels._lane_type import LaneType, as_lanes, call_llvm

from .tracing import Program

GROUP = 8
"""How many targets are measured together."""

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_TILE = 4
Column = Callable[[int], Any]


def panel_evaluator(program: Program) -> Callable[..., Any]:
    @intrinsic
    def evaluate(_typing: Any, panel: Any, rows: Any, target: Any) -> Any:
        """From the queries in the lanes of `panel` to `rows[target]`, in the dtype of `panel`."""
        lanes = LaneType(panel.dtype, PANEL)

        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            start = context.make_array(panel)(context, builder, values[0]).data
            table = _Table(context, builder, rows, values[1], lanes)
            return _run(
                program,
                table,
                lambda column: _load(builder, start, column * PANEL, PANEL),
                table.row(values[2]),
            )

        return lanes(panel, rows, types.intp), emit

    return evaluate


def group_evaluator(program: Program, width: int) -> Callable[..., Any]:
    @intrinsic
    def evaluate(_typing: Any, rows: Any, query: Any, targets: Any, first: Any, dtype: Any) -> Any:
        """From `rows[query]` to the `GROUP` targets from `first` on. The last target fills spare lanes."""
        lanes = LaneType(dtype.dtype, GROUP)

        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            ids = context.make_array(targets)(context, builder, values[2])
            last, group = builder.sub(ids.nitems, _INT64(1)), []
            for lane in range(GROUP):
                slot = builder.add(values[3], _INT64(lane))
                slot = builder.select(builder.icmp_signed("<", slot, last), slot, last)
                group.append(builder.sext(builder.load(builder.gep(ids.data, [slot])), _INT64))
            table = _Table(context, builder, rows, values[0], lanes)
            return _run(program, table, table.row(values[1]), table.rows(group, width))

        return lanes(rows, types.intp, targets, types.intp, dtype), emit

    return evaluate


def _load(builder: Any, start: Any, offset: int, count: int) -> Any:
    kind = ir.VectorType(start.type.pointee, count)
    return builder.load(builder.bitcast(builder.gep(start, [_INT64(offset)]), kind.as_pointer()), align=1)


class _Table:
    """Reads the columns of a C-ordered array of rows as vectors of `lanes`."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any, lanes: LaneType) -> None:
        self.context, self.builder, self.lanes = context, builder, lanes
        self._dtype, self._array = kind.dtype, context.make_array(kind)(context, builder, value)

    def spread(self, value: Any, dtype: Any) -> Any:
        return as_lanes(self.context, self.builder, value, dtype, self.lanes)

    def row(self, index: Any) -> Column:
        """The same row in every lane."""
        builder, start = self.builder, self._start(index)
        return lambda column: self.spread(builder.load(builder.gep(start, [_INT64(column)])), self._dtype)

    def rows(self, indices: list[Any], width: int) -> Column:
        """Another row in each lane. Turning tiles around is far quicker than filling lanes one by one."""
        starts, size = [self._start(index) for index in indices], min(width, _TILE)

        @functools.cache
        def tile(first: int) -> list[Any]:
            pieces = [
                self._shuffle([_load(self.builder, start, first, size)] * 2, range(size)) for start in starts
            ]
            # Lanes i and i + 4 share a vector, so no later shuffle crosses between its halves.
            joined = [
                self._widened(self._shuffle(pieces[lane::_TILE], range(GROUP))) for lane in range(_TILE)
            ]
            for _ in range(2):
                joined = [
                    self._shuffle(joined[lane::2], [half + at for at in (0, 8, 1, 9, 4, 12, 5, 13)])
                    for lane in range(2)
                    for half in (0, 2)
                ]
            return joined

        def column(index: int) -> Any:
            first = min(index - index % _TILE, width - size)
            return tile(first)[index - first]

        return column

    def _start(self, index: Any) -> Any:
        width = self.builder.extract_value(self._array.shape, 1)
        return self.builder.gep(self._array.data, [self.builder.mul(index, width)])

    def _shuffle(self, pair: list[Any], picks: Any) -> Any:
        padded = [*picks, *[0] * (_TILE - len(picks))]
        return self.builder.shuffle_vector(*pair, ir.VectorType(_INT32, len(padded))(padded))

    def _widened(self, vector: Any) -> Any:
        if self._dtype == self.lanes.dtype:
            return vector
        convert = self.builder.fpext if isinstance(self._dtype, types.Float) else self.builder.uitofp
        return convert(vector, self.context.get_value_type(self.lanes))


def _run(program: Program, table: _Table, a: Column, b: Column) -> Any:
    builder = table.builder
    results: list[Any] = []
    for operation, operands, literal in program:
        given = [results[operand] for operand in operands]
        if operation in ("a", "b"):
            result = (a if operation == "a" else b)(int(literal))
        elif operation == "constant":
            result = table.spread(ir.DoubleType()(float.fromhex(literal)), types.float64)
        elif operation in ("abs", "sqrt"):
            result = call_llvm(builder, operation.replace("abs", "fabs"), table.lanes, given[0].type, given)
        elif operation in ("min", "max"):
            # As in Python, the first stays unless the second beats it.
            beaten = builder.fcmp_ordered("<" if operation == "min" else ">", given[1], given[0])
            result = builder.select(beaten, given[1], given[0])
        else:
            result = getattr(builder, f"f{operation}")(*given)
        results.append(result)
    return results[-1]
