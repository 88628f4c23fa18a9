"""Teaches numba a vector type and its operators. LLVM splits a vector to fit whatever processor it is on.

The pickles of kernels that use `lanes` name this module and `_lane_products`, so neither can move.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, errors, types

SCALARS = (types.Boolean, types.Integer, types.Float)
Emitter = Callable[[Any, Any, Any, Any], Any]
"""Writes the code of a call, from numba's context, builder, signature and values."""


def require(condition: object, message: str) -> None:
    """Refuse to compile a call."""
    if not condition:
        raise errors.TypingError(f"lanes: {message}")


class LaneType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        require(
            isinstance(dtype, SCALARS) and dtype != types.float16,
            f"a vector holds bools, integers, float32 or float64, not {dtype}.",
        )
        require(width > 0, f"a vector needs at least one lane, not {width}.")
        self.dtype, self.width = dtype, width
        super().__init__(f"lanes({dtype} x {width})")

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)

    @property
    def is_mask(self) -> bool:
        return isinstance(self.dtype, types.Boolean)

    @property
    def is_signed(self) -> bool:
        return bool(getattr(self.dtype, "signed", False))

    @property
    def lane_bits(self) -> int:
        return 1 if self.is_mask else int(self.dtype.bitwidth)

    def of(self, dtype: Any) -> "LaneType":
        return LaneType(dtype, self.width)


class _LaneModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width)
        )


extending.register_model(LaneType)(_LaneModel)


def common_type(left: Any, right: Any) -> LaneType:
    """What two operands are brought to. Only the kind of a scalar counts, as with Python's in NumPy."""
    lanes, other = (left, right) if isinstance(left, LaneType) else (right, left)
    require(isinstance(lanes, LaneType), f"one of {left} and {right} must be a vector. Use lanes.fill.")
    require(
        other == lanes or isinstance(other, SCALARS),
        f"{left} and {right} do not combine. Give vectors one width, and one dtype with lanes.convert.",
    )
    if isinstance(other, types.Float) and not lanes.is_float:
        return LaneType(types.float64, lanes.width)
    return LaneType(
        types.int64 if lanes.is_mask and isinstance(other, types.Integer) else lanes.dtype, lanes.width
    )


def as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: LaneType) -> Any:
    """`value` cast to the dtype of `lanes`. A scalar is repeated in every lane."""
    target = context.get_value_type(lanes)
    if not isinstance(kind, LaneType):
        blank, scalar = ir.Constant(target, ir.Undefined), context.cast(builder, value, kind, lanes.dtype)
        first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), lanes.width)(None))
    if kind == lanes:
        return value
    if lanes.is_mask:
        return compare(builder, kind, "!=", value, value.type(None))
    widens = lanes.lane_bits > kind.lane_bits
    if kind.is_float and lanes.is_float:
        instruction = "fpext" if widens else "fptrunc"
    elif kind.is_float:
        instruction = "fptosi" if lanes.is_signed else "fptoui"
    elif lanes.is_float:
        instruction = "sitofp" if kind.is_signed else "uitofp"
    else:
        instruction = ("sext" if kind.is_signed else "zext") if widens else "trunc"
    return getattr(builder, instruction)(value, target)


def operands(context: Any, builder: Any, values: Any, kinds: Any, lanes: LaneType) -> list[Any]:
    return [as_lanes(context, builder, *operand, lanes) for operand in zip(values, kinds, strict=True)]


def call_llvm(builder: Any, name: str, lanes: LaneType, result: Any, arguments: list[Any]) -> Any:
    """Call the LLVM intrinsic `name`, in its form for `lanes`."""
    element = f"{'f' if lanes.is_float else 'i'}{lanes.lane_bits}"
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(
        builder.module, prototype, f"llvm.{name}.v{lanes.width}{element}"
    )
    return builder.call(function, arguments)


def compare(builder: Any, lanes: LaneType, sign: str, left: Any, right: Any) -> Any:
    if lanes.is_float:
        return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, left, right)
    return (builder.icmp_signed if lanes.is_signed else builder.icmp_unsigned)(sign, left, right)


def comparison(sign: str) -> Emitter:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = common_type(*signature.args)
        mask = compare(builder, lanes, sign, *operands(context, builder, values, signature.args, lanes))
        for side, kind in enumerate(signature.args):
            if isinstance(kind, types.Integer) and not lanes.is_float:
                # The cast wraps an integer that no lane can hold. Every lane compares with it as 0 does.
                exact, wrapped = (
                    _widest(builder, values[side], kind),
                    context.cast(builder, values[side], kind, lanes.dtype),
                )
                fits = builder.icmp_signed("==", exact, _widest(builder, wrapped, lanes.dtype))
                pair = (exact.type(0), exact) if side else (exact, exact.type(0))
                beyond = builder.icmp_signed(sign, *pair)
                mask = builder.select(
                    fits, mask, as_lanes(context, builder, beyond, types.boolean, signature.return_type)
                )
        return mask

    return emit


def _widest(builder: Any, integer: Any, kind: Any) -> Any:
    return (builder.sext if kind.signed else builder.zext)(integer, ir.IntType(128))


def _arithmetic(instruction: str, on_masks: str | None = None) -> Emitter:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.return_type
        pair = operands(context, builder, values, signature.args, lanes)
        if lanes.is_float:
            # Fusing a product into a sum only removes a rounding. Nothing is reordered.
            return getattr(builder, f"f{instruction}")(*pair, flags=("contract",))
        return getattr(builder, on_masks if lanes.is_mask and on_masks else instruction)(*pair)

    return emit


def _shift(*, leftward: bool) -> Emitter:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, count_kind = signature.return_type, signature.args[1]
        value, count = operands(context, builder, values, signature.args, lanes)
        last = count.type([lanes.lane_bits - 1] * lanes.width)
        # LLVM leaves other counts undefined. In NumPy they shift every bit out.
        if isinstance(count_kind, types.Integer):
            in_range = builder.icmp_unsigned("<", values[1], values[1].type(lanes.lane_bits))
        else:
            in_range = builder.icmp_unsigned("<=", count, last)
        if lanes.is_signed and not leftward:
            return builder.ashr(value, builder.select(in_range, count, last))
        shifted = (builder.shl if leftward else builder.lshr)(value, count)
        return builder.select(in_range, shifted, value.type(None))

    return emit


def _absolute(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes, value = signature.return_type, values[0]
    if lanes.is_float:
        return call_llvm(builder, "fabs", lanes, value.type, [value])
    return (
        call_llvm(builder, "abs", lanes, value.type, [value, cgutils.false_bit]) if lanes.is_signed else value
    )


def _negative(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return (builder.fneg if signature.return_type.is_float else builder.neg)(values[0])


def _inverse(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return builder.not_(values[0])


def _operator(
    name: str,
    emit: Emitter,
    *,
    floats: bool = True,
    masks: bool = True,
    result: Callable[[LaneType], LaneType] = lambda lanes: lanes,
) -> None:
    def checked(lanes: LaneType) -> LaneType:
        require(
            (floats or not lanes.is_float) and (masks or not lanes.is_mask),
            f"the operator '{name.rstrip('_')}' does not take {lanes}. Use lanes.convert first.",
        )
        return result(lanes)

    def unary(value: Any) -> LaneType | None:
        return checked(value) if isinstance(value, LaneType) else None

    def binary(left: Any, right: Any) -> LaneType | None:
        has_vector = isinstance(left, LaneType) or isinstance(right, LaneType)
        return checked(common_type(left, right)) if has_vector else None

    if name in ("abs", "neg", "invert"):
        symbol = abs if name == "abs" else getattr(operator, name)
        extending.type_callable(symbol)(lambda _context: unary)
        extending.lower_builtin(symbol, LaneType)(emit)
        return
    in_place = getattr(operator, f"i{name.rstrip('_')}", None)
    for symbol in filter(None, (getattr(operator, name), in_place)):
        extending.type_callable(symbol)(lambda _context: binary)
        extending.lower_builtin(symbol, LaneType, LaneType)(emit)
        for scalar in SCALARS:
            extending.lower_builtin(symbol, LaneType, scalar)(emit)
            extending.lower_builtin(symbol, scalar, LaneType)(emit)


_operator("add", _arithmetic("add", on_masks="or_"))
_operator("sub", _arithmetic("sub"), masks=False)
_operator("mul", _arithmetic("mul"))
_operator(
    "truediv", _arithmetic("div"), result=lambda lanes: lanes if lanes.is_float else lanes.of(types.float64)
)
for _name in ("and_", "or_", "xor"):
    _operator(_name, _arithmetic(_name), floats=False)
_operator("lshift", _shift(leftward=True), floats=False, masks=False)
_operator("rshift", _shift(leftward=False), floats=False, masks=False)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _operator(_name, comparison(_sign), result=lambda lanes: lanes.of(types.boolean))
_operator("abs", _absolute)
_operator("neg", _negative, masks=False)
_operator("invert", _inverse, floats=False)
