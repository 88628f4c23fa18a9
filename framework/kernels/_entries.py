"""Reaches a metric's kernels by address, so that graph code is compiled once for all metrics.

An entry is a compiled adapter with a fixed signature. It finds the metric's own tuple behind a pointer, calls
the metric's kernel, and checks what comes back. Entries keep numba's calling convention, so an exception in
a metric unwinds through every kernel to the Python caller.
"""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numpy.typing import NDArray

from ._compile import compile_lazily, intrinsic, macro
from ._numba.layout import laid_out, load, words_in
from ._packed import Ids, ListKernel, Values

FAILED, FAILED_TARGETS = 0, 16
"""When an entry raises, these places of the ledger get the number of its targets, and their int32 ids."""

_IDS, _VALUES = types.int32[::1], types.float64[::1]
_LIST_ARGUMENTS = (types.intp, types.intp, _IDS, _VALUES, types.intp, types.float64)
"""The data's address, the query, the targets, the results, the query's id as a target, and the limit."""
_SIEVE_ARGUMENTS = (types.intp, _IDS, _IDS, _VALUES, _IDS, types.uint32[::1])
_BLOCK_ARGUMENTS = (types.intp, _IDS, _IDS, _VALUES, _IDS, types.float64[:, ::1])


@dataclass(frozen=True, eq=False)
class Kind:
    """The numba type of some kernels' data. Finding or hashing one takes numba as long as a lone query."""

    type: Any


_KINDS: dict[Hashable, Kind] = {}


def _caller(arguments: tuple[Any, ...]) -> Callable[..., Any]:
    @intrinsic
    def call(_typing: Any, entry: Any, ledger: Any, given: Any) -> Any:
        """Call `entry(*given)`. If it raises, note its targets in the ledger and pass the exception on."""
        packed = types.Tuple(arguments)

        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            convention = context.call_conv
            prototype = convention.get_function_type(types.intp, arguments)
            function = builder.inttoptr(values[0], prototype.as_pointer())
            unpacked = cgutils.unpack_tuple(builder, values[2])
            status, result = convention.call_function(builder, function, types.intp, arguments, unpacked)
            with cgutils.if_unlikely(builder, status.is_error):
                start = context.make_array(ledger)(context, builder, values[1]).data
                targets = context.make_array(_IDS)(context, builder, unpacked[2])
                builder.store(targets.nitems, cgutils.gep(builder, start, FAILED))
                copy = cgutils.gep(builder, start, FAILED_TARGETS)
                cgutils.raw_memcpy(builder, copy, targets.data, targets.nitems, 4)
                convention.return_status_propagate(builder, status)
            return result

        return types.intp(entry, ledger, packed), emit

    return call


call_list = _caller(_LIST_ARGUMENTS)
call_block = _caller(_BLOCK_ARGUMENTS)
call_sieve = _caller(_SIEVE_ARGUMENTS)


def _reader(kind: Any) -> Callable[..., Any]:
    @intrinsic
    def read(_typing: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return load(context, builder, kind, values[0])

        return kind(address), emit

    return read


def _address(adapter: Callable[..., int], arguments: tuple[Any, ...]) -> int:
    dispatcher: Any = compile_lazily(adapter, _nrt=False, no_cpython_wrapper=True)
    dispatcher.compile(arguments)
    _ADAPTERS.append(dispatcher)
    compiled = dispatcher.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


_ADAPTERS: list[Any] = []
"""Keeps the code behind every address alive."""


def list_entry(measure: ListKernel, kind: Any) -> int:
    """`kind` may also be a bare numba type."""
    return _list_entry(measure, kind if isinstance(kind, Kind) else _kind_of(kind), False)


def bound_entry(bound: Callable[..., None], kind: Kind) -> int:
    return _list_entry(bound, kind, True)


@functools.cache
def _list_entry(measure: Callable[..., None], kind: Kind, sees_limit: bool) -> int:
    read = _reader(kind.type)

    if sees_limit:

        @macro
        def call(context: int, query: int, targets: Ids, limit: float, out: Values) -> None:
            measure(read(context), query, targets, limit, out)
    else:

        @macro
        def call(context: int, query: int, targets: Ids, limit: float, out: Values) -> None:
            measure(read(context), query, targets, out)

    def adapter(context: int, query: int, targets: Ids, out: Values, own: int, limit: float) -> int:
        """Measures the runs of targets either side of the query itself. Returns whether all went well."""
        start = 0
        while start < len(targets):
            stop = start
            while stop < len(targets) and targets[np.uint64(stop)] != own:
                stop += 1
            if stop > start:
                call(context, query, targets[start:stop], limit, out[start:stop])
            if stop < len(targets):
                out[stop] = 0.0
            start = stop + 1
        valid = True
        for slot in range(len(targets)):
            valid &= out[slot] >= 0
        return valid

    return _address(adapter, _LIST_ARGUMENTS)


def block_entry(block: Callable[..., int], kind: Kind) -> int:
    return _block_entry(block, kind, _BLOCK_ARGUMENTS)


def sieve_entry(block: Callable[..., int], kind: Kind) -> int:
    """For a screen's block kernel."""
    return _block_entry(block, kind, _SIEVE_ARGUMENTS)


@functools.cache
def _block_entry(block: Callable[..., int], kind: Kind, arguments: tuple[Any, ...]) -> int:
    read = _reader(kind.type)

    def adapter(context: int, queries: Ids, targets: Ids, limits: Values, found: Ids, out: Values) -> int:
        hits = block(read(context), queries, targets, limits, found, out)
        if not 0 <= hits <= len(targets):
            raise ValueError("its block kernel returned more hits than targets")
        previous = -1
        for hit in range(hits):
            if not previous < found[hit] < len(targets):
                raise ValueError("its block kernel's hits are not ascending indices of the targets")
            previous = found[hit]
        return hits

    return _address(adapter, arguments)


def flatten(data: Any) -> tuple[NDArray[np.int64], Kind]:
    """`data` as the structure that an entry reads, and its kind. The caller keeps `data` alive."""
    if (kind := _KINDS.get(form := _form_of(data))) is None:
        kind = _KINDS[form] = _kind_of(numba.typeof(data))
    return laid_out(data), kind


def _form_of(data: Any) -> Any:
    """All that decides the numba type."""
    if isinstance(data, tuple):
        return (type(data), *map(_form_of, data))
    if isinstance(data, np.ndarray):
        return type(data), data.dtype, data.ndim, data.flags.num
    return (int, data >= 2**63) if type(data) is int else type(data)


@functools.cache
def _kind_of(numba_type: Any) -> Kind:
    words_in(numba_type)  # it refuses what cannot be laid out
    return Kind(numba_type)
