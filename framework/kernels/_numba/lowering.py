"""Writes short LLVM code for what kernels do all the time: indexing, slicing and counting.

numba's code for these is general, and would be half of a kernel, only for LLVM to take most of it out again.
The meaning here is the same, and whatever is not recognised is left to numba.
"""

import collections
from typing import Any

from numba.core import cgutils, ir, ir_utils, lowering, types

_SIZE, _DATA, _SHAPE, _STRIDES = 2, 4, 5, 6
"""Places in numba's record of an array."""


class Lower(lowering.Lower):  # type: ignore[misc]
    """For code without reference counts."""

    def pre_lower(self) -> None:
        """What is set once, at the start, needs no memory, from which a tuple is read whole at each use."""
        super().pre_lower()
        assigned = {label: list(block.find_insts(ir.Assign)) for label, block in self.blocks.items()}
        counts = collections.Counter(one.target.name for block in assigned.values() for one in block)
        names = () if self.generator_info else (one.target.name for one in assigned[self.firstblk])
        self._fixed: dict[str, Any] = {name: None for name in names if counts[name] == 1}

    def storevar(self, value: Any, name: str, **details: Any) -> None:
        if name in self._fixed:
            self._fixed[name] = value
        else:
            super().storevar(value, name, **details)

    def loadvar(self, name: str) -> Any:
        return self._fixed[name] if name in self._fixed else super().loadvar(name)

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op == "getiter" and self._counts_by_ones(expression.value):
            start, stop, step = cgutils.unpack_tuple(self.builder, self.loadvar(expression.value.name), 3)
            at, left = (
                cgutils.alloca_once_value(self.builder, one) for one in (start, self._gap(start, stop))
            )
            return cgutils.make_anonymous_struct(self.builder, [at, stop, step, left])
        return super().lower_expr(result, expression)

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        kind, builder = self.typeof(array.name), self.builder
        if self._is_plain(kind) and kind.ndim == 1 and self.typeof(index.name) == types.slice2_type:
            size = builder.extract_value(self.loadvar(array.name), _SIZE)
            ends = cgutils.unpack_tuple(builder, self.loadvar(index.name), 2)
            start, stop = (self._clipped(self._wrapped(end, size), size) for end in ends)
            return self._run(result, array, start, self._gap(start, stop))
        axes = self._axes_given(array, index)
        if axes and axes == kind.ndim:
            value = self.context.unpack_value(
                builder, kind.dtype, self._address(array, self._offset(array, index))
            )
            return self.context.cast(builder, value, kind.dtype, result)
        if axes and axes == kind.ndim - 1:
            width = builder.extract_value(self.loadvar(array.name), [_SHAPE, axes])
            return self._run(result, array, builder.mul(self._offset(array, index), width), width)
        return super().lower_getitem(result, expression, array, index, signature)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, given, axes = self.typeof(array.name), self.typeof(value.name), self._axes_given(array, index)
        if not (axes and axes == kind.ndim and isinstance(given, types.Number | types.Boolean)):
            return super().lower_setitem(array, index, value, signature)
        stored = self.context.cast(self.builder, self.loadvar(value.name), given, kind.dtype)
        entry = self._address(array, self._offset(array, index))
        return self.context.pack_value(self.builder, kind.dtype, stored, entry)

    def _counts_by_ones(self, variable: Any) -> bool:
        if self.typeof(variable.name) != types.range_state64_type:
            return False
        call = ir_utils.guard(ir_utils.get_definition, self.func_ir, variable)
        if getattr(call, "op", None) != "call" or len(call.args) > 2 or call.vararg:
            return False
        return getattr(self.typeof(call.func.name), "typing_key", None) is range

    def _is_plain(self, kind: Any) -> bool:
        return (
            type(kind) is types.Array
            and isinstance(kind.dtype, types.Number | types.Boolean)
            and (kind.layout, kind.aligned) == ("C", True)
            and not self.context.enable_boundscheck
        )

    def _parts(self, index: Any) -> tuple[Any, ...]:
        key = self.typeof(index.name)
        return tuple(key) if isinstance(key, types.BaseTuple) else (key,)

    def _axes_given(self, array: Any, index: Any) -> int:
        """0 unless `index` is all integers, and the array is plain."""
        if not self._is_plain(self.typeof(array.name)):
            return 0
        parts = self._parts(index)
        return len(parts) if all(isinstance(part, types.Integer) for part in parts) else 0

    def _offset(self, array: Any, index: Any) -> Any:
        """In units of what `index` selects."""
        builder, record, given, offset = (
            self.builder,
            self.loadvar(array.name),
            self.loadvar(index.name),
            None,
        )
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        for axis, part in enumerate(self._parts(index)):
            place = builder.extract_value(given, axis) if is_tuple else given
            place = self.context.cast(builder, place, part, types.intp if part.signed else types.uintp)
            size = builder.extract_value(record, [_SHAPE, axis])
            place = self._wrapped(place, size) if part.signed else place
            offset = place if offset is None else builder.add(builder.mul(offset, size), place)
        return offset

    def _address(self, array: Any, offset: Any) -> Any:
        return self.builder.gep(self.builder.extract_value(self.loadvar(array.name), _DATA), [offset])

    def _run(self, result: Any, array: Any, start: Any, length: Any) -> Any:
        """So many consecutive entries, as an array of one axis."""
        itemsize = length.type(self.context.get_abi_sizeof(self.context.get_data_type(result.dtype)))
        run = self.context.get_value_type(result)(None)
        parts = (length, itemsize, self._address(array, start), length, itemsize)
        for part, path in zip(parts, (_SIZE, _SIZE + 1, _DATA, [_SHAPE, 0], [_STRIDES, 0]), strict=True):
            run = self.builder.insert_value(run, part, path)
        return run

    def _wrapped(self, place: Any, size: Any) -> Any:
        return self.builder.select(
            cgutils.is_neg_int(self.builder, place), self.builder.add(place, size), place
        )

    def _clipped(self, place: Any, size: Any) -> Any:
        place = self.builder.select(self.builder.icmp_signed("<", place, size), place, size)
        return self.builder.select(cgutils.is_neg_int(self.builder, place), place.type(0), place)

    def _gap(self, start: Any, stop: Any) -> Any:
        is_ahead = self.builder.icmp_signed(">", stop, start)
        return self.builder.select(is_ahead, self.builder.sub(stop, start), start.type(0))
