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
from ._lane_products import added_products, has_feature, paired_products, pick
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
    "add_products",
    "bits",
    "convert",
    "equal",
    "fill",
    "has_feature",
    "interleave",
    "largest",
    "load",
    "load_first",
    "lowest_bit",
    "pair_products",
    "popcount",
    "power",
    "prefetch",
    "reinterpret",
    "sqrt",
    "store",
    "store_first",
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


def _storable(array: Any, vector: Any) -> LaneType:
    stored = _stored(array, _vector(vector).width)
    require(vector.dtype == array.dtype, f"cannot store {vector} into {array}. Use lanes.convert first.")
    require(array.mutable, "cannot store into a read-only array.")
    return stored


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
    stored = _storable(array, vector)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = as_lanes(context, builder, values[2], vector, stored)
        builder.store(value, _address(context, builder, signature, values, value.type), align=1)

    return types.void(array, offset, vector), emit


def _first_lanes(context: Any, builder: Any, count: Any, kind: Any, width: int) -> tuple[Any, Any]:
    """Whether `count` covers a whole vector, and a mask of the lanes that it covers."""
    count, places = context.cast(builder, count, kind, types.intp), LaneType(types.int32, width)
    ramp = context.get_value_type(places)(list(range(width)))
    mask = builder.icmp_signed("<", ramp, as_lanes(context, builder, count, types.intp, places))
    return builder.icmp_signed(">=", count, count.type(width)), mask


def _call_masked(builder: Any, name: str, lanes: LaneType, result: Any, arguments: list[Any]) -> Any:
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.masked.{name}.v{lanes.width}{'f' if lanes.is_float else 'i'}{lanes.lane_bits}.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), arguments)


@intrinsic
def load_first(_typing: Any, array: Any, offset: Any, width: Any, count: Any) -> Any:
    """Like `load`, but it reads at most `count` elements. The other lanes are 0."""
    stored = _stored(array, _width(width))
    lanes = stored.of(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(stored)
        address, loaded = (
            _address(context, builder, signature, values, kind),
            cgutils.alloca_once(builder, kind),
        )
        is_whole, mask = _first_lanes(context, builder, values[3], signature.args[3], stored.width)
        # Many processors have to go lane by lane under a mask.
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                builder.store(builder.load(address, typ=kind, align=1), loaded)
            with part:
                arguments = [address, _INT32(1), mask, kind(None)]
                builder.store(_call_masked(builder, "load", stored, kind, arguments), loaded)
        return as_lanes(context, builder, builder.load(loaded), stored, lanes)

    return lanes(array, offset, width, count), emit


@intrinsic
def store_first(_typing: Any, array: Any, offset: Any, vector: Any, count: Any) -> Any:
    """Like `store`, but it writes at most `count` elements."""
    stored = _storable(array, vector)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = as_lanes(context, builder, values[2], vector, stored)
        address = _address(context, builder, signature, values, value.type)
        is_whole, mask = _first_lanes(context, builder, values[3], signature.args[3], stored.width)
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                builder.store(value, address, align=1)
            with part:
                _call_masked(builder, "store", stored, ir.VoidType(), [value, address, _INT32(1), mask])

    return types.void(array, offset, vector, count), emit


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


@intrinsic
def interleave(_typing: Any, even: Any, odd: Any) -> Any:
    """A vector of twice the width, whose lanes come from `even` and `odd` in turn."""
    require(_vector(even) == odd, f"expected two vectors of one dtype and width, not {even} and {odd}.")

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        order = [lane // 2 + lane % 2 * even.width for lane in range(2 * even.width)]
        return pick(builder, values[0], order, values[1])

    return LaneType(even.dtype, 2 * even.width)(even, odd), emit


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """All the lanes combined, half against half, as a vector of one."""
    width = vector.type.count
    if width == 1:
        return vector
    half = width // 2
    halves = pick(builder, vector, range(half)), pick(builder, vector, range(half, 2 * half))
    folded = _fold(builder, combine(*halves), combine)
    return combine(folded, pick(builder, vector, range(width - 1, width))) if width % 2 else folded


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
        return paired_products(builder, *values)

    return LaneType(types.int32, left.width // 2)(left, right), emit


@intrinsic
def add_products(_typing: Any, totals: Any, left: Any, right: Any) -> Any:
    """`totals + (left * right).reshape(len(totals), -1).sum(1)`, computed in the dtype of `totals`.

    The vectors have one size in bits, a power of two. The dtypes are int32, int16 and int16; int32, uint8
    and int8; or int16, uint8 and int8. In the last form, two products whose sum int16 cannot hold are
    undefined.
    """
    vectors = [_vector(totals), _vector(left), _vector(right)]
    forms = ("int32 int16 int16", "int32 uint8 int8", "int16 uint8 int8")
    sizes = {vector.width * vector.lane_bits for vector in vectors}
    require(
        " ".join(str(vector.dtype) for vector in vectors) in forms
        and len(sizes) == 1
        and totals.width.bit_count() == 1,
        f"cannot add products of {left} and {right} to {totals}.",
    )

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return added_products(builder, *values)

    return totals(totals, left, right), emit
