"""Writes a program as LLVM vector code, with one pair of rows in each lane.

Nothing is reordered or fused, so a lane holds the very bits that the steps give one after another, whatever
the other lanes hold.
"""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils, types

from farpoint.kernels._compile import intrinsic
from farpoint.kernels._lane_type import LaneType

from .tracer.program import Program, Step, constant_of

_BIT, _INT32, _INT64, _DOUBLE = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_INTRINSICS = {"abs": "fabs", "popcount": "ctpop"} | {
    name: name for name in ("sqrt", "floor", "ceil", "trunc", "rint", "fma")
}


class Layout(NamedTuple):
    """One of the two rows comes from a panel, which has another in each lane. The other is in all lanes."""

    in_panel: str  # "a" or "b"
    lanes: int
    together: int  # how many such other rows are measured side by side, to keep the processor busy
    real: Any  # the dtype of the arithmetic
    is_finite: bool  # whether it is proven that no NaN arises


def evaluator(program: Program, layout: Layout) -> Callable[..., Any]:
    rules = _rules()

    @intrinsic
    def evaluate(_typing: Any, panel: Any, rows: Any, table: Any, scratch: Any, ids: Any) -> Any:
        """A vector of distances for each of the `rows` in the tuple `ids`."""
        results = types.UniTuple(
            LaneType(getattr(types, layout.real.__name__), layout.lanes), layout.together
        )

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            assert rules  # in the closure, and so in the key
            arrays = [context.make_array(signature.args[at])(context, builder, values[at]) for at in range(4)]
            writer = _Writer(context, builder, layout, arrays, cgutils.unpack_tuple(builder, values[4]))
            return context.make_tuple(builder, results, writer.run(program))

        return results(panel, rows, table, scratch, types.UniTuple(types.intp, ids.count)), emit

    return evaluate


@functools.cache
def _rules() -> str:
    """For the key of cached code, since no fingerprint follows a class's methods."""
    return hashlib.sha256(inspect.getsource(sys.modules[__name__]).encode()).hexdigest()


class _Writer:
    """A step that varies has a value for each row that is measured: a vector if the panel affects it."""

    def __init__(self, context: Any, builder: Any, layout: Layout, arrays: list[Any], ids: Any) -> None:
        panel, rows, table, scratch = arrays
        self.context, self.builder, self.layout = context, builder, layout
        self.real = _DOUBLE if layout.real.__name__ == "float64" else ir.FloatType()
        self.panel, self.table, self.scratch = panel.data, table.data, scratch.data
        width = builder.extract_value(rows.shape, 1)
        self.rows = [builder.gep(rows.data, [builder.mul(row, width)]) for row in ids[: layout.together]]
        self.values: list[list[Any]] = []
        self.loops: list[tuple[Any, list[int]]] = []  # the block before each, and its carried steps

    def run(self, program: Program) -> list[Any]:
        self.steps, self.vectors = program.steps, _affected_by(self.layout.in_panel, program.steps)
        for step in self.steps:
            if step.operation in ("loop", "carried", "end"):
                self.values.append(getattr(self, f"_{step.operation}")(step))
            else:
                copies = range(len(self.rows) if step.varies else 1)
                self.values.append([self._value(step, copy) for copy in copies])
        return [self._operand(program.result, True, copy) for copy in range(len(self.rows))]

    @property
    def _is_vector(self) -> bool:
        """Of the step that is being written."""
        return len(self.values) in self.vectors

    def _type(self, kind: str, is_vector: bool) -> Any:
        element = {"bool": _BIT, "float": self.real}.get(kind, _INT64)
        return ir.VectorType(element, self.layout.lanes) if is_vector else element

    def _operand(self, index: int, as_vector: bool, copy: int) -> Any:
        value = self.values[index][copy if self.steps[index].varies else 0]
        return self._spread(value) if as_vector and index not in self.vectors else value

    def _spread(self, value: Any) -> Any:
        blank = ir.VectorType(value.type, self.layout.lanes)(ir.Undefined)
        first = self.builder.insert_element(blank, value, _INT32(0))
        return self.builder.shuffle_vector(first, blank, ir.VectorType(_INT32, self.layout.lanes)(None))

    def _vector_at(self, start: Any, index: Any, kind: Any) -> Any:
        return self.builder.gep(
            self.builder.bitcast(start, kind.element.as_pointer()),
            [self.builder.mul(index, _INT64(kind.count))],
        )

    def _loop(self, step: Step) -> list[Any]:
        builder = self.builder
        before, (test, body, after) = builder.block, [builder.append_basic_block() for _ in range(3)]
        builder.branch(test)
        builder.position_at_end(test)
        index = builder.phi(_INT64)
        index.add_incoming(_INT64(0), before)
        builder.cbranch(builder.icmp_signed("<", index, self.values[step.operands[0]][0]), body, after)
        builder.position_at_end(body)
        self.loops.append(((before, test, after), []))
        return [index]

    def _carried(self, step: Step) -> list[Any]:
        (before, test, _), carried = self.loops[-1]
        carried.append(len(self.values))
        with self.builder.goto_block(before):
            first = [
                self._operand(step.operands[0], self._is_vector, copy)
                for copy in range(len(self.rows) if step.varies else 1)
            ]
        with self.builder.goto_block(test):
            self.builder.position_at_start(test)
            values = [self.builder.phi(value.type) for value in first]
        for phi, value in zip(values, first, strict=True):
            phi.add_incoming(value, before)
        return values

    def _end(self, step: Step) -> list[Any]:
        builder, ((_, test, after), carried) = self.builder, self.loops.pop()
        (index,) = self.values[step.operands[0]]
        index.add_incoming(builder.add(index, _INT64(1), flags=["nsw"]), builder.block)
        for target, source in zip(carried, step.operands[1:], strict=True):
            for copy, phi in enumerate(self.values[target]):
                phi.add_incoming(self._operand(source, target in self.vectors, copy), builder.block)
        back = builder.branch(test)
        _never_unroll(back)
        builder.position_at_end(after)
        return []

    def _value(self, step: Step, copy: int) -> Any:
        builder, operation, kind = self.builder, step.operation, self._type(step.kind, self._is_vector)
        if operation == "constant":
            value = constant_of(step)
            return self._as_real(_DOUBLE(value), kind) if step.kind == "float" else kind(value)
        if operation == "size":
            size = builder.load(builder.gep(self.table, [_INT64(-int(step.literal))]))
            size.set_metadata("invariant.load", builder.module.add_metadata([]))
            return builder.sitofp(size, kind) if step.kind == "float" else size
        if operation in ("a", "b", "table", "load", "store"):
            return self._access(step, self.values[step.operands[0]][0], copy)
        given = [self._operand(operand, self._is_vector, copy) for operand in step.operands]
        source = self.steps[step.operands[0]].kind
        match operation:
            case "require":
                with cgutils.if_unlikely(builder, builder.not_(given[0])):
                    self.context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
                return given[0]
            case "select":
                return builder.select(*given)
            case "convert":
                return self._converted(given[0], source, step.kind, kind)
            case "reinterpret":
                return builder.bitcast(given[0], kind)
            case "call":
                return self._in_c(step.literal, given)
            case "mend":
                return self._mended(step.literal, *given)
            case "maximum" | "minimum":
                keeps = self._compared("<" if operation == "minimum" else ">", source, *given)
                if source == "float" and not self.layout.is_finite:
                    keeps = builder.or_(keeps, builder.fcmp_unordered("uno", given[0], given[0]))
                return builder.select(keeps, *given)
        if operation in _COMPARISONS:
            return self._compared(operation, source, *given)
        if operation in _INTRINSICS and (source == "float" or operation == "popcount"):
            return self._intrinsic(_INTRINSICS[operation], kind, given)
        if source == "float":
            return getattr(builder, f"f{operation}")(*given)
        return self._on_integers(operation, source == "int", *given)

    def _access(self, step: Step, index: Any, copy: int) -> Any:
        builder, kind = self.builder, self._type(step.kind, True)
        if step.operation == "table":
            bits = builder.load(builder.gep(self.table, [index]))
            if step.kind == "float":
                return self._as_real(builder.bitcast(bits, _DOUBLE), self.real)
            return builder.trunc(bits, kind.element)
        if step.operation in ("a", "b") and step.operation != self.layout.in_panel:
            value = builder.load(builder.gep(self.rows[copy], [index]))
            return self._as_real(value, self.real) if step.kind == "float" else value
        start = self.panel if step.operation in ("a", "b") else self.scratch
        place = builder.bitcast(self._vector_at(start, index, kind), kind.as_pointer())
        if step.operation == "store":
            return builder.store(self._operand(step.operands[1], True, copy), place, align=8)
        return builder.load(place, align=8)

    def _as_real(self, value: Any, kind: Any) -> Any:
        if isinstance(value.type, ir.IntType):
            return self.builder.uitofp(value, kind)
        return (self.builder.fpext if kind == _DOUBLE else self.builder.fptrunc)(value, kind)

    def _converted(self, value: Any, source: str, target: str, kind: Any) -> Any:
        if source == "float":  # saturating, since a plain conversion of NaN would poison all that follows
            name = f"llvm.fpto{'s' if target == 'int' else 'u'}i.sat.{_suffix(kind)}.{_suffix(value.type)}"
            return self._called(name, kind, [value])
        if target == "float":
            return (self.builder.sitofp if source == "int" else self.builder.uitofp)(value, kind)
        return self.builder.zext(value, kind)

    def _compared(self, operation: str, source: str, left: Any, right: Any) -> Any:
        builder = self.builder
        if source == "float":
            return (builder.fcmp_unordered if operation == "!=" else builder.fcmp_ordered)(
                operation, left, right
            )
        return (builder.icmp_signed if source == "int" else builder.icmp_unsigned)(operation, left, right)

    def _on_integers(self, operation: str, is_signed: bool, value: Any, *others: Any) -> Any:
        builder, zero = self.builder, value.type(None)
        if operation in ("neg", "abs"):
            negated = builder.sub(zero, value)
            return (
                builder.select(builder.icmp_signed("<", value, zero), negated, value)
                if operation == "abs"
                else negated
            )
        if operation in ("shl", "shr"):  # LLVM leaves a shift by 64 or more undefined
            most = value.type(63)
            is_long = builder.icmp_unsigned(">", others[0], most)
            shift = builder.shl if operation == "shl" else builder.ashr if is_signed else builder.lshr
            shifted = shift(value, builder.select(is_long, most, others[0]))
            return builder.select(is_long, shift(shifted, value.type(1)), shifted)
        sign = "s" if is_signed else "u"
        names = {"and": "and_", "or": "or_", "rem": f"{sign}rem", "quotient": f"{sign}div"}
        return getattr(builder, names.get(operation, operation))(value, *others)

    def _intrinsic(self, name: str, kind: Any, given: list[Any]) -> Any:
        return self._called(f"llvm.{name}.{_suffix(kind)}", kind, given)

    def _called(self, name: str, result: Any, given: list[Any]) -> Any:
        prototype = ir.FunctionType(result, [value.type for value in given])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, prototype, name), given)

    def _in_c(self, name: str, given: list[Any]) -> Any:
        builder, kind = self.builder, given[0].type
        if not isinstance(kind, ir.VectorType):
            return self._called(name, kind, given)
        held = [cgutils.alloca_once_value(builder, value) for value in given]
        starts = [builder.bitcast(place, _DOUBLE.as_pointer()) for place in held]
        with cgutils.for_range(builder, _INT64(kind.count)) as lane:
            places = [builder.gep(start, [lane.index]) for start in starts]
            builder.store(self._called(name, _DOUBLE, [builder.load(place) for place in places]), places[0])
        return builder.load(held[0])

    def _mended(self, name: str, is_rare: Any, usual: Any, argument: Any) -> Any:
        builder = self.builder
        flags = builder.bitcast(is_rare, ir.IntType(getattr(is_rare.type, "count", 1)))
        result = cgutils.alloca_once_value(builder, usual)
        with cgutils.if_unlikely(builder, builder.icmp_unsigned("!=", flags, flags.type(0))):
            builder.store(builder.select(is_rare, self._in_c(name, [argument]), usual), result)
        return builder.load(result)


def _affected_by(row: str, steps: tuple[Step, ...]) -> set[int]:
    """The steps that depend on `row`, or on the scratch space."""
    sources = [set(step.operands) for step in steps]
    for step in steps:
        if step.operation == "end":
            loop, *following = step.operands
            for carried, value in enumerate(following, loop + 1):
                sources[carried].add(value)
    affected = {index for index, step in enumerate(steps) if step.operation in (row, "load")}
    while True:
        before = len(affected)
        for index, own in enumerate(sources):
            if not own.isdisjoint(affected):
                affected.add(index)
        if len(affected) == before:
            return affected


def _suffix(kind: Any) -> str:
    return (
        f"v{kind.count}{kind.element.intrinsic_name}"
        if isinstance(kind, ir.VectorType)
        else str(kind.intrinsic_name)
    )


def _never_unroll(branch: Any) -> None:
    """The lanes fill the processor already. Unrolling would only spill registers, and slow the compiler."""
    module = branch.module
    loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, module.add_metadata(["llvm.loop.unroll.disable"]))
    branch.set_metadata("llvm.loop", loop)
