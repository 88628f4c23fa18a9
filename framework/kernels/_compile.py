"""The decorators that turn a function into compiled code."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from numba import extending
from numba.core import compiler_lock, registry, types

from ._numba.cache import KernelCache
from ._numba.passes import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the result on disk.

    A kernel is serial and releases the GIL. It cannot allocate: without reference counts, threads can share
    arrays at no cost. Its caller hands it every output and scratch array.
    """
    return compile_lazily(function, _nrt=False)


def subkernel(function: Function) -> Function:
    """Like `kernel`, for one that only other kernels call. It compiles sooner."""
    return compile_lazily(function, _nrt=False, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Like `subkernel`, for a small step that is merged into its callers."""
    return compile_lazily(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def macro(function: Function) -> Function:
    """A one-line step that is pasted into the kernels that call it. Unlike them, it may return a slice."""
    return compile_lazily(function, inline="always")


def compile_lazily(function: Function, **options: Any) -> Function:
    usual = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    # Unless it is set, a function takes `forceinline` from its first caller.
    return cast(Function, _Dispatcher(function, targetoptions={**usual, "forceinline": False, **options}))


class _Dispatcher(registry.CPUDispatcher):  # type: ignore[misc]
    def __init__(self, py_func: Any, locals: Any = None, targetoptions: Any = None) -> None:
        super().__init__(py_func, locals or {}, targetoptions, pipeline_class=Compiler)
        self._cache = KernelCache(py_func, targetoptions)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba compiles a function anew for each constant that it is given. None of ours needs that."""
        if str(self.py_func.__module__).startswith("farpoint."):
            arguments = tuple(map(types.unliteral, arguments))
        return super().get_call_template(arguments, keywords)

    def compile(self, signature: Any) -> Any:
        with compiler_lock.global_compiler_lock, self._cache.attempt(), _without_collections():
            return super().compile(signature)


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Compiling makes so many objects that looking for garbage among them would take a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """numba's `intrinsic`, with constant arguments kept as literals."""
    return cast(Callable[..., Any], extending.intrinsic(prefer_literal=True)(definition))
