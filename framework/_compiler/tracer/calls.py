"""Applies operators and library functions, whether or not their arguments hold symbols."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from farpoint._compiler.rebinding import UnsuitableError

from . import iterables, library
from .arrays import Array, as_array, each, is_traced, reduced
from .program import RECORD
from .symbols import Symbol, is_number, symbol

_OPERATORS = ("add", "sub", "mul", "truediv", "abs", "neg", "matmul")


def operated(function: Callable[..., Any], *operands: Any) -> Any:
    """`function` is from the module `operator`."""
    is_plain = not any(isinstance(operand, Symbol | Array) for operand in operands)
    if is_plain or function in (operator.is_, operator.is_not):
        return function(*operands)
    if function is operator.not_:
        return ~symbol(operands[0]).to("bool")
    if function is operator.contains:
        raise UnsuitableError("it uses `in` on a value of the rows")
    return library.product(*operands) if function is operator.matmul else each(function, *operands)


def called(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """A library's function: itself if no symbol is involved, and else its stand-in."""
    given, name = (*arguments, *keywords.values()), getattr(function, "__name__", "")
    home = "numpy" if isinstance(function, np.ufunc) else str(getattr(function, "__module__", ""))
    is_numpy = home.partition(".")[0] == "numpy"
    if "random" in home:
        raise UnsuitableError("it draws random numbers")
    has_symbols = is_traced(given) or any(isinstance(one, iterables.Series) for one in given)
    if not (has_symbols or (is_numpy and name in library.MAKERS)):
        return function(*arguments, **keywords)
    by_name = library.NUMPY if is_numpy else library.MATH if home == "math" else {}
    if (stand_in := library.BUILT_IN.get(function, by_name.get(name))) is not None:
        try:
            return stand_in(*arguments, **keywords)
        except TypeError:
            raise UnsuitableError(f"it calls {name} with arguments that have no vector form") from None
    is_plain_reduce = name == "reduce" and len(arguments) == 1 and keywords.keys() <= {"axis"}
    if is_plain_reduce and isinstance(ufunc := getattr(function, "__self__", None), np.ufunc):
        return reduced(arguments[0], functools.partial(called, ufunc), None, keywords.get("axis", 0))
    if home == "_operator" and name.strip("_") in _OPERATORS:
        return operated(function, *arguments)
    if is_numpy and name not in ("isscalar", "ndim", "result_type"):  # these would see no floats
        return _on_object_arrays(function, *arguments, **keywords)
    raise UnsuitableError(f"it calls {name or 'a function'}, which has no vector form")


def _on_object_arrays(function: Callable[..., Any], *values: Any, **keywords: Any) -> Any:
    """Has NumPy itself shuffle and combine the symbols, one by one. It suits only short rows."""
    if not RECORD.get().unrolls:
        raise UnsuitableError(f"it calls {function.__name__}, which has no vector form")

    def spelt_out(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(spelt_out, value))
        if not isinstance(value, Array):
            return value
        entries = (value.entry(*index) for index in np.ndindex(value.whole().shape))
        return np.fromiter(entries, object).reshape(value.shape)

    result = function(*map(spelt_out, values), **keywords)
    return result if is_number(result) else as_array(result)
