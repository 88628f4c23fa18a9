"""Checks the functions that the decorator is given, and the values of their options."""

import contextlib
import functools
import inspect
import numbers
from types import FunctionType
from typing import Any

import numpy as np

from farpoint._runtime.errors import InputError


def plain_function(function: Any) -> FunctionType:
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        raise InputError(
            f"farpoint.metric decorates a function written in Python, not {function!r}. "
            "Call that from such a function, and give the decorator's own arguments by keyword."
        )
    return function


@functools.lru_cache(maxsize=256)
def parameter_names(function: FunctionType) -> list[str]:
    return list(inspect.signature(function, follow_wrapped=False).parameters)


def option_defaults(function: FunctionType, base: type) -> dict[str, Any]:
    """The options become attributes of a subclass of `base`."""
    parameters = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    objects, options = parameters[:2], parameters[2:]
    if sum(one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD) for one in objects) < 2 or any(
        option.default is option.empty or option.kind is option.POSITIONAL_ONLY for option in options
    ):
        raise InputError(
            f"The metric {function.__name__!r} must take two objects, and then only options with defaults, "
            f"as in `def {function.__name__}(a, b, scale=1.0)`."
        )
    for option in options:
        if option.name.startswith("_") or hasattr(base, option.name):
            raise InputError(
                f"The metric {function.__name__!r} cannot call an option {option.name!r}. Rename it."
            )
    return {option.name: option.default for option in options}


def checked_helper(given: Any, role: str, objects: int, defaults: dict[str, Any]) -> FunctionType:
    """A library's function, such as `np.log` or `str.lower`, gets the objects alone."""
    if not callable(given):
        raise InputError(f"{role} must be a function, not {given!r}.")
    function = getattr(given, "py_func", given)
    if not isinstance(function, FunctionType):
        return plain_function((lambda item: given(item)) if objects == 1 else (lambda a, b: given(a, b)))
    names = parameter_names(function)
    if len(names) < objects or set(names[objects:]) - defaults.keys():
        raise InputError(
            f"{role} must take {'one object' if objects == 1 else 'two objects'}, and then only options of "
            f"the metric ({', '.join(defaults) or 'it has none'}), but {function.__name__} takes "
            f"({', '.join(names)})."
        )
    return function


def checked_option(label: str, value: Any, default: Any) -> Any:
    """`value` as the kind of thing that its default is."""
    value = value.item() if isinstance(value, np.generic) else value
    for kind, noun in ((bool, "true or false"), (numbers.Real, "a number"), (str, "text")):
        if isinstance(default, kind):
            if not isinstance(value, kind):
                raise InputError(f"{label} must be {noun}, not {value!r}.")
            return float(value) if isinstance(default, float) else value
    if isinstance(value, list) or hasattr(value, "to_numpy"):  # a matrix may come as lists, or as a frame
        with contextlib.suppress(ValueError):
            if (array := np.array(value)).dtype.kind in "biuf":
                return array
    return value.copy() if isinstance(value, np.ndarray) else value
