"""Teaches numba a vector type and its operators. LLVM splits a vector to fit whatever processor it is on."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types


class LaneType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"lanes({dtype} x {width})")

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)

    @property
    def is_signed(self) -> bool:
        return bool(getattr(self.dtype, "signed", False))


class _LaneModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width)
        )


extending.register_model(LaneType)(_LaneModel)


def as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: LaneType) -> Any:
    """`value` itself if it is a vector; a scalar is cast and repeated in every lane."""
    if isinstance(kind, LaneType):
        return value
    blank = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, kind, lanes.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), lanes.width), None))


def call_llvm(builder: Any, name: str, lanes: LaneType, result: Any, arguments: list[Any]) -> Any:
    """Call the LLVM intrinsic `name`, in its form for `lanes`."""
    element = f"{'f' if lanes.is_float else 'i'}{lanes.dtype.bitwidth}"
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(
        builder.module, prototype, f"llvm.{name}.v{lanes.width}{element}"
    )
    return builder.call(function, arguments)


def _binary(symbol: Any, emit: Callable[[Any, LaneType, Any, Any], Any], *, compares: bool = False) -> None:
    def result_type(left: Any, right: Any) -> LaneType | None:
        if isinstance(left, LaneType) and (right == left or isinstance(right, types.Number)):
            return LaneType(types.boolean, left.width) if compares else left
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, other = signature.args
        return emit(builder, lanes, values[0], as_lanes(context, builder, values[1], other, lanes))

    extending.type_callable(symbol)(lambda _context: result_type)
    extending.lower_builtin(symbol, LaneType, LaneType)(lower)
    extending.lower_builtin(symbol, LaneType, types.Number)(lower)


def _arithmetic(instruction: str) -> Callable[[Any, LaneType, Any, Any], Any]:
    def emit(builder: Any, lanes: LaneType, left: Any, right: Any) -> Any:
        if lanes.is_float:
            # Fusing a product into a sum only removes a rounding. Nothing is reordered.
            return getattr(builder, f"f{instruction}")(left, right, flags=("contract",))
        return getattr(builder, instruction)(left, right)

    return emit


def _comparison(sign: str) -> Callable[[Any, LaneType, Any, Any], Any]:
    def emit(builder: Any, lanes: LaneType, left: Any, right: Any) -> Any:
        if lanes.is_float:
            return builder.fcmp_ordered(sign, left, right)
        return (builder.icmp_signed if lanes.is_signed else builder.icmp_unsigned)(sign, left, right)

    return emit


def _unary(symbol: Any, emit: Callable[[Any, LaneType, Any], Any]) -> None:
    def result_type(value: Any) -> LaneType | None:
        return value if isinstance(value, LaneType) else None

    extending.type_callable(symbol)(lambda _context: result_type)
    extending.lower_builtin(symbol, LaneType)(
        lambda _context, builder, signature, values: emit(builder, signature.args[0], values[0])
    )


def _absolute(builder: Any, lanes: LaneType, value: Any) -> Any:
    if lanes.is_float:
        return call_llvm(builder, "fabs", lanes, value.type, [value])
    return call_llvm(builder, "abs", lanes, value.type, [value, cgutils.false_bit])


for _symbol, _instruction in {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.truediv: "div",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.lshift: "shl",
    operator.rshift: "lshr",
}.items():
    _binary(_symbol, _arithmetic(_instruction))
for _comparer, _sign in {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}.items():
    _binary(_comparer, _comparison(_sign), compares=True)
_unary(operator.invert, lambda builder, _lanes, value: builder.not_(value))
_unary(abs, _absolute)
