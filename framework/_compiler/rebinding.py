"""Copies a function together with all that it refers to, so that later changes cannot reach the copy."""

import builtins
import dis
import itertools
import sys
import uuid
from collections.abc import Callable, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, Self

import numpy as np

from farpoint.kernels._numba.fingerprint import names_in

_PURE_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator", "_operator")
_LIBRARIES = (*_PURE_LIBRARIES, "scipy", *sys.stdlib_module_names)
_CONSTANTS = (int, float, complex, bool, str, bytes, type(None))
_PROCESS = uuid.uuid4().hex


class UnsuitableError(Exception):
    """The function cannot take the form that is being tried. The message says why."""

    has_place = False

    def at(self, file: str, line: int) -> Self:
        """The same error with its place, unless a helper has given a nearer one."""
        if not self.has_place:
            self.args, self.has_place = (f"{self} ({file}, line {line})",), True
        return self


def is_copy(function: FunctionType) -> bool:
    """Whether a `Rebinding` made it, or a function that it made."""
    return function.__globals__.get("__name__") == __name__


def _handles_exceptions(code: CodeType) -> bool:
    """Whether it has an `except` or a `finally`. Either could also hide that tracing has failed."""
    steps = itertools.pairwise(instruction.opname for instruction in dis.get_instructions(code))
    return any(step == "PUSH_EXC_INFO" and then != "WITH_EXCEPT_START" for step, then in steps) or any(
        _handles_exceptions(inner) for inner in code.co_consts if isinstance(inner, CodeType)
    )


class Rebinding:
    """One copy of a function, its helpers, and the present values of their globals.

    Args:
        finish: Applied to the copy of each function.
        stand_ins: What to put in the place of some library functions.
    """

    def __init__(self, finish: Callable[[FunctionType], Any], stand_ins: Mapping[Any, Any]) -> None:
        self._finish = finish
        self._stand_ins = {id(original): other for original, other in stand_ins.items()}
        self._copies: dict[FunctionType, Any] = {}
        self.opaque: list[Any] = []
        """The values that could not be copied, and whose contents no fingerprint covers."""
        self.lengths: list[int] = []
        """Of the arrays that were copied, along each axis."""

    @property
    def salt(self) -> str:
        """Keeps code that was compiled around opaque values from being reused with any others."""
        return f"{_PROCESS} {[id(value) for value in self.opaque]}" if self.opaque else ""

    def function(self, original: FunctionType) -> Any:
        if original in self._copies:
            if self._copies[original] is None:
                raise UnsuitableError(
                    f"{original.__name__} calls itself, and compiled code cannot survive a stack overflow"
                ).at(original.__code__.co_filename, original.__code__.co_firstlineno)
            return self._copies[original]
        self._copies[original] = None
        code, home = original.__code__, original.__globals__
        if _handles_exceptions(code):
            raise UnsuitableError(
                f"{original.__name__} has a try block, and compiled code does not raise where Python does. "
                "Test for the case with `if`"
            ).at(code.co_filename, code.co_firstlineno)
        names, visible = frozenset(names_in(code)), vars(builtins) | home
        scope = {name: self.value(visible[name], names, home) for name in sorted(names & visible.keys())}
        cells = [CellType(self.value(cell.cell_contents, names, home)) for cell in original.__closure__ or ()]
        # numba knows nothing of keyword-only parameters' defaults, so all become ordinary ones.
        keywords = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]
        defaults = (*(original.__defaults__ or ()), *map((original.__kwdefaults__ or {}).get, keywords))
        copy = FunctionType(
            code.replace(co_argcount=code.co_argcount + len(keywords), co_kwonlyargcount=0),
            scope | {"__name__": __name__, "__builtins__": builtins},
            original.__name__,
            self.value(defaults, names, home) or None,
            tuple(cells),
        )
        self._copies[original] = self._finish(copy)
        return self._copies[original]

    def value(self, value: Any, names: frozenset[str] = frozenset(), home: object = None) -> Any:
        """The copy of a value that is reached by a function with these `names` and the globals `home`."""
        if id(value) in self._stand_ins:
            return self._stand_ins[id(value)]
        if type(value) in _CONSTANTS or isinstance(value, np.generic | np.ufunc):
            return value
        if type(value) is np.ndarray and value.dtype != object:
            self.lengths += value.shape
            return value.copy()
        if isinstance(value, tuple):
            return tuple.__new__(type(value), [self.value(item, names, home) for item in value])
        if isinstance(value, ModuleType):
            return self._module(value, names)
        # A helper that its author compiled is compiled again, with the same checks as the rest.
        plain = getattr(value, "py_func", value)
        package = str(getattr(plain, "__module__", None)).partition(".")[0]
        if isinstance(plain, FunctionType) and (plain.__globals__ is home or package not in _LIBRARIES):
            return self.function(plain)
        is_error = isinstance(value, type) and issubclass(value, Exception)
        if not (is_error or package in _PURE_LIBRARIES):
            self.opaque.append(value)
        return value

    def _module(self, module: ModuleType, names: frozenset[str]) -> ModuleType:
        used = {name: vars(module)[name] for name in sorted(names & vars(module).keys())}
        if module.__name__.partition(".")[0] in _PURE_LIBRARIES:
            changed = {
                name: self._stand_ins[id(old)] for name, old in used.items() if id(old) in self._stand_ins
            }
        else:
            changed = {name: self.value(old, names - {name}) for name, old in used.items()}
        if not changed:
            return module
        copy = ModuleType(f"copy of {module.__name__}")
        vars(copy).update(used | changed)
        return copy
