"""Tuples of arrays and numbers in plain memory, where compiled code finds them by an address.

numba hands a tuple on as hundreds of separate numbers, and writing the code for that takes longer than all
the rest of most kernels. In memory each number begins a word of 8 bytes, and an array is numba's own record.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import imputils, types
from numba.core.typing import templates
from numpy.typing import NDArray

_WORD = ir.IntType(64)


def laid_out(data: Any) -> NDArray[np.int64]:
    """The caller keeps `data` alive, and the result too."""
    words: list[int] = []
    _add_words(words, (data,))
    return np.array([*words, 0], np.int64)


def _add_words(words: list[int], parts: tuple[Any, ...]) -> None:
    for part in parts:
        if isinstance(part, np.ndarray):
            words += (0, id(part), part.size, part.itemsize, part.ctypes.data, *part.shape, *part.strides)
        elif isinstance(part, tuple):
            _add_words(words, part)
        elif type(part) is int and part < 2**63:
            words.append(part)
        else:
            number = np.asarray(part).tobytes()
            words += memoryview(number + bytes(-len(number) % 8)).cast("q")


def words_in(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(words_in, kind))
    if isinstance(kind, types.Array):
        return int(5 + 2 * kind.ndim)
    if isinstance(kind, types.Number | types.Boolean):
        return 2 if kind == types.complex128 else 1
    raise TypeError(f"kernel data may hold only arrays, numbers and tuples of them, not {kind}")


def load(context: Any, builder: Any, kind: Any, address: Any, word: int = 0) -> Any:
    """Write the code that reads a value of the numba type `kind`, so many words past `address`."""
    if isinstance(kind, types.BaseTuple):
        starts = np.cumsum([word, *map(words_in, kind)]).tolist()
        parts = [
            load(context, builder, part, address, start) for part, start in zip(kind, starts, strict=False)
        ]
        return context.make_tuple(builder, kind, parts)
    record = context.get_value_type(kind)
    start = builder.inttoptr(address, _WORD.as_pointer())
    if not isinstance(kind, types.Array):
        return _constant_at(builder, start, word, record)
    # Part by part, since LLVM forgets that a whole record is constant when it splits it.
    value, words = record(ir.Undefined), iter(range(word, word + words_in(kind)))
    for place, part in enumerate(record.elements):
        for path in (
            [[place, axis] for axis in range(part.count)] if isinstance(part, ir.ArrayType) else [[place]]
        ):
            element = _WORD if len(path) > 1 else part
            value = builder.insert_value(value, _constant_at(builder, start, next(words), element), path)
    return value


def _constant_at(builder: Any, start: Any, word: int, kind: Any) -> Any:
    value = builder.load(builder.bitcast(builder.gep(start, [_WORD(word)]), kind.as_pointer()), typ=kind)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


class Addressed(types.Type):  # type: ignore[misc]
    """A named tuple that ends in the other fields, `laid_out`, and their address. Kernels pass only that."""

    def __init__(self, name: str, fields: tuple[str, ...], kinds: Any) -> None:
        self.fields, self.types = fields, kinds
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.fields, self.types


def addressed(fields: Any) -> Any:
    """An `Addressed` tuple with its last two fields filled in."""
    memory = laid_out(fields[:-2])
    return type(fields)(*fields[:-2], memory, memory.ctypes.data)


def pass_by_address(kind: Any) -> None:
    """Make the named tuple `kind` an `Addressed` one."""
    replace = kind._replace
    kind._replace = lambda fields, **changes: addressed(replace(fields, **changes))

    @extending.typeof_impl.register(kind)  # type: ignore[untyped-decorator]
    def type_of(value: Any, _context: Any) -> Addressed:
        return Addressed(kind.__name__, kind._fields[:-2], tuple(map(numba.typeof, value[:-2])))


extending.register_model(Addressed)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _WORD)
)


@extending.unbox(Addressed)  # type: ignore[untyped-decorator]
def _unbox(kind: Addressed, value: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.tuple_getitem(value, len(kind.fields) + 1)
    return extending.NativeValue(unboxing.pyapi.long_as_longlong(address))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):  # type: ignore[misc]
    key = Addressed

    def generic_resolve(self, kind: Addressed, name: str) -> Any:
        return kind.types[kind.fields.index(name)] if name in kind.fields else None


@imputils.lower_getattr_generic(Addressed)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: Addressed, address: Any, name: str) -> Any:
    place = kind.fields.index(name)
    return load(context, builder, kind.types[place], address, sum(map(words_in, kind.types[:place])))
