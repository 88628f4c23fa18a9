"""The disk cache of compiled kernels.

numba's own cache keeps a caller when its callee changes, fails at import where nothing is writable, and
lets two processes race for one slot. Here each entry is one file, named after all that it was made from.
"""

import ast
import contextlib
import enum
import functools
import hashlib
import inspect
import io
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import compiler, runtime, serialize, types

from . import _lane_type

_log = logging.getLogger("farpoint.compile")
_VERSIONED_LIBRARIES = ("numba", "numpy", "llvmlite", *sys.stdlib_module_names)


def cache_folder() -> Path | None:
    """None if the user has no home folder, as in a container that runs under an arbitrary uid."""
    if chosen := os.environ.get("FARPOINT_CACHE"):
        return Path(chosen)
    with contextlib.suppress(RuntimeError, KeyError, OSError):
        folder = Path(platformdirs.user_cache_dir("farpoint"))
        if folder.is_absolute():  # else it begins with a "~" that could not be expanded
            return folder
    return None


@dataclass
class _Reached:
    """What a description met on its way."""

    functions: set[FunctionType] = field(default_factory=set)
    classes: list[type] = field(default_factory=list)


def fingerprint(value: Any, reached: _Reached | None = None) -> str:
    """A digest of a function's code and of all that it reaches, or of a tuple of functions and types."""
    description = _describe(value, reached or _Reached())
    return hashlib.sha256("\0".join(description).encode(errors="replace")).hexdigest()


def _describe(value: Any, reached: _Reached) -> Iterator[str]:
    if hasattr(value, "py_func"):
        declared = () if getattr(value, "_can_compile", True) else value.nopython_signatures
        yield f"{sorted(value.targetoptions.items())} {getattr(value, 'locals', '')} {declared}"
    if type(value).__module__.startswith("numba."):
        value = getattr(value, "_defn", getattr(value, "__wrapped__", value))
    parts: Any = ()
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__name__} {value.__kwdefaults__}"
        library = str(value.__module__).partition(".")[0]
        if value not in reached.functions and library not in _VERSIONED_LIBRARIES:
            reached.functions.add(value)
            parts = (value.__code__, value.__defaults__, *_reached_from(value))
    elif hasattr(value, "cache_info"):
        # A functools.cache, whose repr holds an address. No kernel calls one, but a field may share its name.
        yield f"{value.__module__}.{value.__name__}"
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_exceptiontable.hex()} {value.co_argcount}"
        yield f"{value.co_names} {value.co_varnames}"
        parts = (value.co_consts,)
    elif isinstance(value, tuple):
        yield str(len(value))
        parts = (type(value), *value)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, types.Type):
        # numba's name for a type leaves out the fields and members of the classes in it.
        yield str(value)
        members = value.types if isinstance(value, types.BaseTuple) else ()
        parts = (type(value), getattr(value, "instance_class", None), getattr(value, "dtype", None), *members)
    elif isinstance(value, type):
        yield from _describe_class(value, reached)
    elif isinstance(value, ModuleType):
        yield f"{value.__name__} {getattr(value, '__version__', '')}"
    else:
        yield repr(value)
    for part in parts:
        yield from _describe(part, reached)


def _describe_class(kind: Any, reached: _Reached) -> Iterator[str]:
    yield f"{kind.__module__}.{kind.__name__}"
    if kind is _lane_type.LaneType:
        yield _lane_operators()
    elif issubclass(kind, enum.Enum):
        reached.classes.append(kind)
        yield repr(kind.__members__)
    elif hasattr(kind, "_field_defaults"):
        reached.classes.append(kind)
        yield repr(kind._fields)
        yield from _describe(tuple(kind._field_defaults.values()), reached)


@functools.cache
def _lane_operators() -> str:
    """Operators are lowered through numba's registry, where no description can follow them.

    So their module's code, less its comments and layout, describes the type that they act on.
    """
    return hashlib.sha256(ast.dump(ast.parse(inspect.getsource(_lane_type))).encode()).hexdigest()


def _reached_from(function: FunctionType) -> Iterator[Any]:
    names = sorted(_names_in(function.__code__))
    pending = [cell.cell_contents for cell in function.__closure__ or ()]
    pending += [function.__globals__[name] for name in names if name in function.__globals__]
    opened: set[str] = set()
    for value in pending:
        yield value
        if isinstance(value, ModuleType) and value.__name__ not in opened:
            opened.add(value.__name__)
            if value.__name__.partition(".")[0] not in _VERSIONED_LIBRARIES:
                pending += [vars(value)[name] for name in names if name in vars(value)]


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)


def _toolchain() -> str:
    settings = (numba.config.BOUNDSCHECK, numba.config.OPT)
    return f"{sys.version} {numba.__version__} {np.__version__} {settings}"


def _pickled(value: Any, classes: list[type]) -> bytes:
    """`classes` are stored as their places in that list.

    A script's or a function's own class would be stored whole, and come back as a twin that numba takes for
    another type. Whoever arrives at the same key has met the same classes in the same order.
    """
    places = {id(kind): place for place, kind in reversed(list(enumerate(classes)))}

    class Pickler(serialize.NumbaPickler):  # type: ignore[misc]
        def persistent_id(self, part: Any) -> int | None:
            return places.get(id(part))

    stream = io.BytesIO()
    Pickler(stream, protocol=4).dump(value)
    return stream.getvalue()


def _unpickled(payload: bytes, classes: list[type]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> type:
            return classes[place]

    return Unpickler(io.BytesIO(payload)).load()


class KernelCache:
    """Stands in for a numba dispatcher's cache. Any trouble with the disk only costs a compilation."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._name = function, function.__qualname__

    def load_overload(self, signature: Any, context: Any) -> Any:
        key, reached = self._key(signature, context.codegen())
        # Loading all of numba's implementations takes longer than a small job. Our own kernels link to
        # nothing but its runtime, while a plugin's may need any of them.
        if all(str(function.__module__).startswith("farpoint.") for function in reached.functions):
            runtime.rtsys.initialize(context)
        else:
            context.refresh()
        with contextlib.suppress(OSError, ImportError, AttributeError):
            stored = (folder / f"{key}.kernel").read_bytes() if (folder := cache_folder()) else b""
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return compiler.CompileResult._rebuild(context, *_unpickled(stored[32:], reached.classes))
        _log.info("compiling %s", self._function.__name__)
        # numba names the code after the function and a counter that starts anew in each process. The linker
        # would mix up cached namesakes: closures of one definition, or a kernel and its edited self.
        self._function.__qualname__ = f"{self._name}_{key[:16]}"
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._function.__qualname__ = self._name
        if compiled.library.has_dynamic_globals or not (folder := cache_folder()):
            return
        key, reached = self._key(signature, compiled.codegen)
        with contextlib.suppress(OSError, pickle.PicklingError):
            payload = _pickled(compiled._reduce(), reached.classes)
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            descriptor, partial = tempfile.mkstemp(dir=folder)
            try:
                with os.fdopen(descriptor, "wb") as stream:
                    stream.write(hashlib.sha256(payload).digest() + payload)
                Path(partial).replace(folder / f"{key}.kernel")
            finally:
                Path(partial).unlink(missing_ok=True)

    def _key(self, signature: Any, codegen: Any) -> tuple[str, _Reached]:
        arguments, reached = getattr(signature, "args", signature), _Reached()
        sources = (*arguments, self._function, codegen.magic_tuple(), _toolchain())
        return fingerprint(sources, reached)[:40], reached
