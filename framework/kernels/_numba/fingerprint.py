"""Digests of code, which change whenever anything that it reaches does."""

import ast
import enum
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types

from .. import _lane_type
from .layout import Addressed

_VERSIONED_LIBRARIES = ("numba", "numpy", "llvmlite", *sys.stdlib_module_names)


@dataclass
class Reached:
    """What a description met on its way."""

    functions: set[FunctionType] = field(default_factory=set)
    classes: list[type] = field(default_factory=list)


def fingerprint(value: Any, reached: Reached | None = None) -> str:
    """A digest of a function's code and of all that it reaches, or of a tuple of functions and types."""
    description = _describe(value, reached or Reached())
    return hashlib.sha256("\0".join(description).encode(errors="replace")).hexdigest()


def _describe(value: Any, reached: Reached) -> Iterator[str]:
    if hasattr(value, "py_func"):
        declared = () if getattr(value, "_can_compile", True) else value.nopython_signatures
        yield f"{sorted(value.targetoptions.items())} {getattr(value, 'locals', '')} {declared}"
    if hasattr(value, "py_func") or type(value).__module__.startswith("numba."):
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
        yield f"{value} {value.fields if isinstance(value, Addressed) else ''}"
        members = value.types if isinstance(value, types.BaseTuple | Addressed) else ()
        parts = (type(value), getattr(value, "instance_class", None), getattr(value, "dtype", None), *members)
    elif isinstance(value, type):
        yield from _describe_class(value, reached)
    elif isinstance(value, ModuleType):
        yield f"{value.__name__} {getattr(value, '__version__', '')}"
    else:
        yield repr(value)
    for part in parts:
        yield from _describe(part, reached)


def _describe_class(kind: Any, reached: Reached) -> Iterator[str]:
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
    names = sorted(names_in(function.__code__))
    pending = [cell.cell_contents for cell in function.__closure__ or ()]
    pending += [function.__globals__[name] for name in names if name in function.__globals__]
    opened: set[str] = set()
    for value in pending:
        yield value
        if isinstance(value, ModuleType) and value.__name__ not in opened:
            opened.add(value.__name__)
            if value.__name__.partition(".")[0] not in _VERSIONED_LIBRARIES:
                pending += [vars(value)[name] for name in names if name in vars(value)]


def names_in(code: CodeType) -> set[str]:
    nested = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)
