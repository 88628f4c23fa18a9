"""Portable SIMD vectors for kernels.

A vector holds `width` bools, integers or floats of one dtype, and `width` must be a constant. Vectors support
`+ - * /`, `& | ^ ~ << >>`, `abs`, and `< <= > >= == !=`, which give a mask: a vector of bools. Either operand
may be a scalar.

Every result is NumPy's, with a scalar taken as a Python number, or the call is refused when it compiles.
The exceptions: an integer scalar that is too large for the lanes wraps, except in a comparison or as a
shift's count; a float product may be fused into a sum; and `total` adds floats in its own order.

Offsets count elements from the start of a C-ordered array, and are not checked.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types

from ._compile import intrinsic
from ._lane_type import (
    SCALARS,
    LaneType,
    as_lanes,
    call_llvm,
    common_type,
    compare,
    comparison,
    operands,
    require,
)

__all__ = [
    "bits",
    "convert",
    "equal",
    "fill",
    "largest",
    "load",
    "lowest_bit",
    "pair_products",
    "popcount",
    "power",
    "prefetch",
    "reinterpret",
    "sqrt",
    "store",
    "total",
    "where",
]

_INT32 = ir.IntType(32)


def _vector(kind: Any) -> LaneType:
    require(isinstance(kind, LaneType), f"expected a vector, not {kind}. Use lanes.load or lanes.fill.")
    return cast(LaneType, kind)


def _floats(kind: Any) -> LaneType:
    require(_vector(kind).is_float, f"expected floats, not {kind}. Use lanes.convert first.")
    return _vector(kind)


def _dtype(kind: Any) -> Any:
    require(isinstance(kind, types.DTypeSpec), f"expected a dtype such as np.float32, not {kind}.")
    return kind.dtype


def _stored(array: Any, width: int) -> LaneType:
    """The vector as it lies in `array`, where a bool takes a byte."""
    require(getattr(array, "layout", "") == "C", f"expected a C-ordered array, not {array}.")
    return LaneType(types.uint8 if array.dtype == types.boolean else array.dtype, width)


def _width(kind: Any) -> int:
    require(isinstance(kind, types.IntegerLiteral), "the width must be a constant integer.")
    return int(kind.literal_value)


def _address(context: Any, builder: Any, signature: Any, values: Any, pointee: Any) -> Any:
    """The address of `array[offset]`, for a call whose first two arguments are those."""
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(start, [offset]), pointee.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, offset: Any, width: Any) -> Any:
    """`width` consecutive elements of `array`."""
    stored = _stored(array, _width(width))
    lanes = stored.of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(stored)
        loaded = builder.load(_address(context, builder, signature, values, kind), typ=kind, align=1)
        return as_lanes(context, builder, loaded, stored, lanes)

    return lanes(array, offset, width), emit


@intrinsic
def store(_typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write `vector` into `array`."""
    stored = _stored(array, _vector(vector).width)
    require(vector.dtype == array.dtype, f"cannot store {vector} into {array}. Use lanes.convert first.")
    require(array.mutable, "cannot store into a read-only array.")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = as_lanes(context, builder, values[2], vector, stored)
        builder.store(value, _address(context, builder, signature, values, value.type), align=1)

    return types.void(array, offset, vector), emit


@intrinsic
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Start fetching an element into the cache. Harmless at any offset."""
    require(isinstance(array, types.Array), f"expected an array, not {array}.")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        prototype = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, offset), emit


@intrinsic
def fill(_typing: Any, value: Any, dtype: Any, width: Any) -> Any:
    """A vector of `dtype` with `value` in every lane."""
    lanes = LaneType(_dtype(dtype), _width(width))
    require(isinstance(value, SCALARS) or value == lanes, f"cannot fill {lanes} with {value}.")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return as_lanes(context, builder, values[0], signature.args[0], lanes)

    return lanes(value, dtype, width), emit


@intrinsic
def convert(_typing: Any, vector: Any, dtype: Any) -> Any:
    """The values cast to `dtype`. As in NumPy, a float that an integer dtype cannot hold is undefined."""
    lanes = _vector(vector).of(_dtype(dtype))

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return as_lanes(context, builder, values[0], vector, lanes)

    return lanes(vector, dtype), emit


@intrinsic
def reinterpret(_typing: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as lanes of `dtype`."""
    target = _vector(vector).of(_dtype(dtype))
    require(not (vector.is_mask or target.is_mask), "a mask has no layout. Use lanes.convert or lanes.bits.")
    width, spare = divmod(vector.width * vector.lane_bits, target.lane_bits)
    require(not spare, f"{vector} does not make whole lanes of {target.dtype}.")
    lanes = LaneType(target.dtype, width)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(lanes))

    return lanes(vector, dtype), emit


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` where `mask` is set, else `other`. One of the two may be a scalar."""
    lanes = common_type(chosen, other)
    require(
        isinstance(mask, SCALARS) or _vector(mask).width == lanes.width,
        f"{mask} cannot choose among {lanes}. Give vectors one width.",
    )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_set = as_lanes(context, builder, values[0], mask, lanes.of(types.boolean))
        return builder.select(is_set, *operands(context, builder, values[1:], signature.args[1:], lanes))

    return lanes(mask, chosen, other), emit


@intrinsic
def equal(_typing: Any, vector: Any, other: Any) -> Any:
    """`vector == other`."""
    return common_type(vector, other).of(types.boolean)(vector, other), comparison("==")


@intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """A mask of up to 64 lanes as an int64, with lane 0 in the lowest bit."""
    require(_vector(mask).width <= 64, f"{mask} does not fit in 64 bits.")

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        is_set = as_lanes(context, builder, values[0], mask, mask.of(types.boolean))
        return builder.zext(builder.bitcast(is_set, ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def lowest_bit(_typing: Any, value: Any) -> Any:
    """The index of the lowest set bit of an integer, or 64 if it has none."""
    require(isinstance(value, types.Integer | types.Boolean), f"expected an integer, not {value}.")

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), emit


@intrinsic
def popcount(_typing: Any, value: Any) -> Any:
    """The number of set bits in each lane of a vector, or in a 64-bit integer. Sign bits count."""
    dtype = value.dtype if isinstance(value, LaneType) else value
    require(isinstance(dtype, types.Integer | types.Boolean), f"expected integers, not {value}.")

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if isinstance(value, LaneType):
            return call_llvm(builder, "ctpop", value, values[0].type, [values[0]])
        return builder.ctpop(values[0])

    return (value(value) if isinstance(value, LaneType) else types.int64(types.uint64)), emit


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    """The correctly rounded square root of each float lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return call_llvm(builder, "sqrt", vector, values[0].type, [values[0]])

    return _floats(vector)(vector), emit


@intrinsic
def power(_typing: Any, vector: Any, exponent: Any) -> Any:
    """Each float lane raised to a scalar `exponent`. It is no quicker than a loop."""
    lanes = common_type(_floats(vector), exponent)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        exponents = as_lanes(context, builder, values[1], signature.args[1], vector)
        return call_llvm(builder, "pow", vector, values[0].type, [values[0], exponents])

    return lanes(vector, exponent), emit


def _pick(builder: Any, vector: Any, indices: range) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(indices))(list(indices)))


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """All the lanes combined, half against half, as a vector of one."""
    width = vector.type.count
    if width == 1:
        return vector
    half = width // 2
    halves = _pick(builder, vector, range(half)), _pick(builder, vector, range(half, 2 * half))
    folded = _fold(builder, combine(*halves), combine)
    return combine(folded, _pick(builder, vector, range(width - 1, width))) if width % 2 else folded


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes. Integers and masks are added in 64 bits."""
    lanes = _vector(vector)
    if not lanes.is_float:
        lanes = lanes.of(types.int64 if lanes.is_signed or lanes.is_mask else types.uint64)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        terms = as_lanes(context, builder, values[0], vector, lanes)
        add = builder.fadd if lanes.is_float else builder.add
        return builder.extract_element(_fold(builder, terms, add), _INT32(0))

    return lanes.dtype(vector), emit


@intrinsic
def largest(_typing: Any, vector: Any) -> Any:
    """The largest of the lanes, or NaN if one is."""
    lanes = _vector(vector)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def larger(one: Any, other: Any) -> Any:
            is_nan = compare(builder, lanes, "!=", one, one)
            return builder.select(builder.or_(compare(builder, lanes, ">", one, other), is_nan), one, other)

        return builder.extract_element(_fold(builder, values[0], larger), _INT32(0))

    return lanes.dtype(vector), emit


@intrinsic
def pair_products(_typing: Any, left: Any, right: Any) -> Any:
    """For int16 vectors, the int32 lanes `left[2i] * right[2i] + left[2i + 1] * right[2i + 1]`."""
    require(
        _vector(left) == right and left.dtype == types.int16 and left.width % 2 == 0,
        f"expected two int16 vectors of one even width, not {left} and {right}.",
    )

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        # LLVM knows this pattern as one instruction, where the processor has it.
        wide = ir.VectorType(_INT32, left.width)
        products = builder.mul(builder.sext(values[0], wide), builder.sext(values[1], wide))
        even, odd = range(0, left.width, 2), range(1, left.width, 2)
        return builder.add(_pick(builder, products, even), _pick(builder, products, odd))

    return LaneType(types.int32, left.width // 2)(left, right), emit
