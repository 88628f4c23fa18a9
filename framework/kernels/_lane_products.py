"""Sums of products of small integers, by the one instruction that the processor has for them, if any."""

import functools
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, codegen

_INT16, _INT32 = ir.IntType(16), ir.IntType(32)


def has_feature(name: str) -> bool:
    """Whether kernels are compiled for a processor with LLVM's feature `name`, such as "avx2"."""
    return f"+{name}" in _features()


@functools.cache
def _features() -> list[str]:
    chosen = numba.config.CPU_FEATURES
    return str(codegen.get_host_cpu_features() if chosen is None else chosen).split(",")


def pick(builder: Any, vector: Any, indices: Any, second: Any = None) -> Any:
    """Some lanes of `vector`. Those of a `second` are numbered after them."""
    order = ir.VectorType(_INT32, len(indices))(list(indices))
    return builder.shuffle_vector(vector, vector if second is None else second, order)


def paired_products(builder: Any, left: Any, right: Any) -> Any:
    """LLVM knows this pattern on int16 lanes as one instruction, where the processor has it."""
    width = left.type.count
    wide = ir.VectorType(_INT32, width)
    products = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
    return builder.add(
        pick(builder, products, range(0, width, 2)), pick(builder, products, range(1, width, 2))
    )


def added_products(builder: Any, totals: Any, left: Any, right: Any) -> Any:
    """See `lanes.add_products`."""
    bits, has_bytes = totals.type.count * totals.type.element.width, left.type.element.width == 8
    if totals.type.element == _INT16:
        for feature, size, name in (
            ("avx512bw", 512, "avx512.pmaddubs.w.512"),
            ("avx2", 256, "avx2.pmadd.ub.sw"),
            ("ssse3", 128, "ssse3.pmadd.ub.sw.128"),
        ):
            if has_feature(feature) and bits % size == 0:
                return builder.add(totals, _by_registers(builder, name, size, _INT16, left, right))
        for one, other in _even_and_odd_bytes(builder, left, right):
            totals = builder.add(totals, builder.mul(one, other))
        return totals
    for feature, size in (("avx512vnni", 512), ("avxvnni", 256)):
        if has_feature(feature) and bits % size == 0:
            name = f"avx512.vpdp{'bu' if has_bytes else 'ws'}sd.{size}"
            words = (builder.bitcast(side, totals.type) for side in (left, right))
            return _by_registers(builder, name, size, _INT32, totals, *words)
    # Two products of whole bytes can saturate int16, so the bytes are widened first.
    for one, other in _even_and_odd_bytes(builder, left, right) if has_bytes else [(left, right)]:
        totals = builder.add(totals, _pairs_by_registers(builder, one, other))
    return totals


def _pairs_by_registers(builder: Any, left: Any, right: Any) -> Any:
    """`paired_products`, by the instruction's name, so that no other optimisation can disturb the pattern."""
    for feature, size, name in (("avx512bw", 512, "avx512.pmaddw.d.512"), ("avx2", 256, "avx2.pmadd.wd")):
        if has_feature(feature) and 16 * left.type.count % size == 0:
            return _by_registers(builder, name, size, _INT32, left, right)
    return paired_products(builder, left, right)


def _even_and_odd_bytes(builder: Any, unsigned: Any, signed: Any) -> list[tuple[Any, Any]]:
    kind = ir.VectorType(_INT16, unsigned.type.count // 2)
    unsigned, signed, eight = builder.bitcast(unsigned, kind), builder.bitcast(signed, kind), kind(8)
    even = builder.and_(unsigned, kind(255)), builder.ashr(builder.shl(signed, eight), eight)
    return [even, (builder.lshr(unsigned, eight), builder.ashr(signed, eight))]


def _by_registers(builder: Any, name: str, size: int, element: Any, *vectors: Any) -> Any:
    """An x86 instruction on `size` bits at a time. LLVM splits only its own operations to fit."""
    if vectors[0].type.count * vectors[0].type.element.width == size:
        prototype = ir.FunctionType(ir.VectorType(element, size // element.width), [v.type for v in vectors])
        function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.x86.{name}")
        return builder.call(function, vectors)
    half = vectors[0].type.count // 2
    low, high = (
        _by_registers(builder, name, size, element, *(pick(builder, vector, part) for vector in vectors))
        for part in (range(half), range(half, 2 * half))
    )
    return pick(builder, low, range(2 * low.type.count), high)
