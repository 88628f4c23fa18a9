"""Lets compiled code call a distance written in Python, through a ctypes callback."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numpy.typing import NDArray

from ._compile import inline, intrinsic
from ._packed import Ids, Packed, Values

_Callback = ctypes.CFUNCTYPE(None)


class _Buffer(bytearray):
    """The memory of an exchange. It holds the callback, which so lives as long as the arrays over it."""

    callback: Any


class _Exchange(NamedTuple):
    """Two ids go out in `pair`. Their distance comes back in `answer`, and then a 1 in `pair[2]`."""

    callback: int
    pair: NDArray[np.int64]
    answer: Values


@intrinsic
def _call(_typing: Any, address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), []).as_pointer()), [])

    return types.void(address), emit


@inline
def _ask_python(exchange: _Exchange, query: int, targets: Ids, out: Values) -> None:
    for slot in range(len(targets)):
        exchange.pair[0], exchange.pair[1] = query, targets[slot]
        # ctypes swallows whatever escapes a callback, so only a written answer counts as success.
        exchange.pair[2] = 0
        _call(exchange.callback)
        if not exchange.pair[2]:
            raise RuntimeError("its call was interrupted")
        out[slot] = exchange.answer[0]


@dataclass(frozen=True, kw_only=True)
class PythonPacked(Packed):
    """Objects measured by Python code. Unless it `is_thread_safe`, it gets one thread."""

    is_thread_safe: bool = False
    errors: dict[int, BaseException] = field(default_factory=dict)

    def take_error(self, exchange: _Exchange) -> tuple[BaseException, int, int] | None:
        """What the function last raised, and for which query and target."""
        error = self.errors.pop(exchange.callback, None)
        return None if error is None else (error, int(exchange.pair[0]), int(exchange.pair[1]))


def pack_for_python(
    objects: Sequence[Any],
    function: Callable[[Any, Any], Any],
    as_float: Callable[[Any], float],
    queries: Sequence[Any] | None = None,
) -> PythonPacked:
    """`as_float` converts, or refuses, any result that is not a float."""
    asking = objects if queries is None else queries
    errors: dict[int, BaseException] = {}

    def new_exchange() -> _Exchange:
        buffer = _Buffer(32)
        pair, answer = memoryview(buffer).cast("q"), memoryview(buffer).cast("d")

        def respond() -> None:
            try:
                value = function(asking[pair[0]], objects[pair[1]])
                answer[3] = value if type(value) is float else as_float(value)
                pair[2] = 1
            except BaseException as error:
                errors[address] = error

        buffer.callback = _Callback(respond)
        address = ctypes.cast(buffer.callback, ctypes.c_void_p).value or 0
        return _Exchange(address, np.frombuffer(buffer, np.int64), np.frombuffer(buffer, np.float64)[3:])

    return PythonPacked(
        data=new_exchange,
        distance=_ask_python,
        for_queries=lambda outside: pack_for_python(objects, function, as_float, list(outside)),
        errors=errors,
    )
