"""The decorators that turn a function into compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import extending

from ._cache import KernelCache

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
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """numba's `intrinsic`, with constant arguments kept as literals."""
    return cast(Callable[..., Any], extending.intrinsic(prefer_literal=True)(definition))
