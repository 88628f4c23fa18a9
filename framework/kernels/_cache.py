"""The disk cache of compiled kernels.

numba's own cache keeps a caller when its callee changes, fails at import where nothing is writable, and
lets two processes race for one slot. Here each entry is one file, named after all that it was made from.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import compiler, runtime, serialize, types

_log = logging.getLogger("farpoint.compile")
_VERSIONED_LIBRARIES = ("numba", "numpy", "llvmlite", *sys.stdlib_module_names)


def cache_folder() -> Path:
    return Path(os.environ.get("FARPOINT_CACHE") or platformdirs.user_cache_dir("farpoint"))


def fingerprint(function: Callable[..., Any], seen: set[FunctionType] | None = None) -> str:
    """A digest of the function's code and of all that it reaches. `seen` collects the functions met."""
    description = _describe(function, set() if seen is None else seen)
    return hashlib.sha256("\0".join(description).encode(errors="replace")).hexdigest()


def _describe(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    if hasattr(value, "py_func"):
        yield repr(sorted(value.targetoptions.items()))
    value = getattr(value, "py_func", getattr(value, "_defn", value))
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__name__}"
        if value not in seen and str(value.__module__).partition(".")[0] not in _VERSIONED_LIBRARIES:
            seen.add(value)
            for part in (value.__code__, value.__defaults__, *_reached_from(value)):
                yield from _describe(part, seen)
    elif hasattr(value, "cache_info"):
        # A functools.cache, whose repr holds an address. No kernel calls one, but a field may share its name.
        yield f"{value.__module__}.{value.__name__}"
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_argcount}"
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, types.Type):
        yield _describe_type(value)
    elif isinstance(value, ModuleType):
        yield f"{value.__name__} {getattr(value, '__version__', '')}"
    else:
        yield f"{value!r} {getattr(value, '_fields', '')}"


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


def _describe_type(kind: Any) -> str:
    """A numba type's name, with the field names that numba leaves out."""
    if isinstance(kind, types.BaseNamedTuple):
        owner = kind.instance_class
        return f"{owner.__module__}.{owner.__name__}{kind.fields}{[_describe_type(part) for part in kind]}"
    return str(kind)


@functools.cache
def _toolchain() -> str:
    # Operators on lanes are lowered through numba's registry, where no fingerprint can follow them.
    operators = hashlib.sha256(Path(__file__).with_name("_lane_type.py").read_bytes()).hexdigest()
    settings = (numba.config.BOUNDSCHECK, numba.config.OPT)
    return f"{sys.version} {numba.__version__} {np.__version__} {settings} {operators}"


class KernelCache:
    """Stands in for a numba dispatcher's cache. Any trouble with the disk only costs a compilation."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        reached: set[FunctionType] = set()
        path = self._path(signature, context.codegen(), reached)
        # Loading all of numba's implementations takes longer than a small job. Our own kernels link to
        # nothing but its runtime, while a plugin's may need any of them.
        if all(str(function.__module__).startswith("farpoint.") for function in reached):
            runtime.rtsys.initialize(context)
        else:
            context.refresh()
        try:
            stored = path.read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        except (OSError, ImportError, AttributeError):
            pass
        _log.info("compiling %s", self._function.__name__)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        path = self._path(signature, compiled.codegen)
        with contextlib.suppress(OSError, pickle.PicklingError):
            payload = serialize.dumps(compiled._reduce())
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
                partial.write(hashlib.sha256(payload).digest() + payload)
            Path(partial.name).replace(path)

    def _path(self, signature: Any, codegen: Any, seen: set[FunctionType] | None = None) -> Path:
        arguments = [_describe_type(kind) for kind in getattr(signature, "args", signature)]
        key = f"{fingerprint(self._function, seen)} {arguments} {codegen.magic_tuple()} {_toolchain()}"
        return cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.kernel"
