"""Portable SIMD vectors for kernels.

A vector holds `width` values of one dtype, and `width` must be a constant. Vectors support `+ - * /`,
`& | ^ ~ << >>`, `abs`, and `< <= > >=`, which give a mask. The right operand may be a scalar. Integers wrap
at their own size. Offsets count elements from the start of a C-ordered array, and are not checked.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from ._compile import intrinsic
from ._lane_type import LaneType, as_lanes, call_llvm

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


def _address(context: Any, builder: Any, signature: Any, values: Any, pointee: Any) -> Any:
    """The address of `array[offset]`, for a call whose first two arguments are those."""
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(start, [offset]), pointee.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, offset: Any, width: Any) -> Any:
    """`width` consecutive elements of `array`."""
    if not isinstance(width, types.IntegerLiteral) or array.layout != "C":
        return None
    lanes = LaneType(array.dtype, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(lanes)
        return builder.load(_address(context, builder, signature, values, kind), typ=kind, align=1)

    return lanes(array, offset, width), emit


@intrinsic
def store(_typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write `vector` into `array`."""
    if vector.dtype != array.dtype or array.layout != "C" or not array.mutable:
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, values[2].type), align=1)

    return types.void(array, offset, vector), emit


@intrinsic
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Start fetching an element into the cache. Harmless at any offset."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        prototype = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, offset), emit


@intrinsic
def fill(_typing: Any, value: Any, dtype: Any, width: Any) -> Any:
    """A vector of `dtype` with `value` in every lane."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    lanes = LaneType(dtype.dtype, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return as_lanes(context, builder, values[0], signature.args[0], lanes)

    return lanes(value, dtype, width), emit


@intrinsic
def convert(_typing: Any, vector: Any, dtype: Any) -> Any:
    """The same values as `dtype`. A mask becomes zeros and ones."""
    lanes = LaneType(dtype.dtype, vector.width)
    widens = lanes.dtype.bitwidth > getattr(vector.dtype, "bitwidth", 1)
    if vector.is_float and lanes.is_float:
        instruction = "fpext" if widens else "fptrunc"
    elif vector.is_float:
        instruction = "fptosi" if lanes.is_signed else "fptoui"
    elif lanes.is_float:
        instruction = "sitofp" if vector.is_signed else "uitofp"
    else:
        instruction = ("sext" if vector.is_signed else "zext") if widens else "trunc"

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], context.get_value_type(lanes))

    return lanes(vector, dtype), emit


@intrinsic
def reinterpret(_typing: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as lanes of `dtype`."""
    lanes = LaneType(dtype.dtype, vector.width * vector.dtype.bitwidth // dtype.dtype.bitwidth)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(lanes))

    return lanes(vector, dtype), emit


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """The vector `chosen` where `mask` is set, else `other`, which may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*values[:2], as_lanes(context, builder, values[2], signature.args[2], chosen))

    return chosen(mask, chosen, other), emit


@intrinsic
def equal(_typing: Any, vector: Any, other: Any) -> Any:
    """The mask of the lanes that equal `other`, which may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare = builder.fcmp_ordered if vector.is_float else builder.icmp_unsigned
        return compare("==", values[0], as_lanes(context, builder, values[1], signature.args[1], vector))

    return LaneType(types.boolean, vector.width)(vector, other), emit


@intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """A mask of up to 63 lanes as an integer, with lane 0 in the lowest bit."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def lowest_bit(_typing: Any, value: Any) -> Any:
    """The index of the lowest set bit of a nonzero integer."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), emit


@intrinsic
def popcount(_typing: Any, value: Any) -> Any:
    """The number of set bits in each lane of a vector, or in a 64-bit integer."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if isinstance(value, LaneType):
            return call_llvm(builder, "ctpop", value, values[0].type, [values[0]])
        return builder.ctpop(values[0])

    return (value(value) if isinstance(value, LaneType) else types.int64(types.uint64)), emit


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    """The correctly rounded square root of each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return call_llvm(builder, "sqrt", vector, values[0].type, [values[0]])

    return vector(vector), emit


@intrinsic
def power(_typing: Any, vector: Any, exponent: Any) -> Any:
    """Each float lane raised to a scalar `exponent`. It is no quicker than a loop."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        exponents = as_lanes(context, builder, values[1], signature.args[1], vector)
        return call_llvm(builder, "pow", vector, values[0].type, [values[0], exponents])

    return vector(vector, exponent), emit


def _pick(builder: Any, vector: Any, indices: range) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(indices))(list(indices)))


def _fold(builder: Any, vector: Any, combine: Any) -> Any:
    while (width := vector.type.count) > 1:
        low, high = range(width // 2), range(width // 2, width)
        vector = combine(_pick(builder, vector, low), _pick(builder, vector, high))
    return builder.extract_element(vector, _INT32(0))


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes, whose number must be a power of two."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _fold(builder, values[0], builder.fadd if vector.is_float else builder.add)

    return vector.dtype(vector), emit


@intrinsic
def largest(_typing: Any, vector: Any) -> Any:
    """The largest of the float lanes, whose number must be a power of two."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _fold(builder, values[0], lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

    return vector.dtype(vector), emit


@intrinsic
def pair_products(_typing: Any, left: Any, right: Any) -> Any:
    """For int16 vectors, the int32 lanes `left[2i] * right[2i] + left[2i + 1] * right[2i + 1]`."""
    if left != right or left.dtype != types.int16:
        return None

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        # LLVM knows this pattern as one instruction, where the processor has it.
        wide = ir.VectorType(_INT32, left.width)
        products = builder.mul(builder.sext(values[0], wide), builder.sext(values[1], wide))
        even, odd = range(0, left.width, 2), range(1, left.width, 2)
        return builder.add(_pick(builder, products, even), _pick(builder, products, odd))

    return LaneType(types.int32, left.width // 2)(left, right), emit
