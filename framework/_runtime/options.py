"""The checks of options. Each error names the option, what it may be, and the value that was given."""

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .errors import InputError


def _refusal(name: str, wanted: str, value: Any) -> InputError:
    return InputError(f"{name} must be {wanted}, not {value!r}.")


def number(name: str, value: Any, wanted: str, holds: Callable[[Any], bool]) -> Any:
    """`value`, if it is a real number that `holds` is true of. `wanted` says that in words."""
    if not isinstance(value, numbers.Real) or not holds(value):
        raise _refusal(name, wanted, value)
    return value


def whole_number(name: str, value: Any, least: int) -> int:
    """`value` as an int, or an error that names the option."""
    wanted = f"a whole number, at least {least}"
    if isinstance(value, bool):
        raise _refusal(name, wanted, value)
    return int(number(name, value, wanted, lambda given: least <= given < math.inf and given == int(given)))


class OptionChecks:
    """Checks the options of a metric, graph builder or verifier, in its `__post_init__`.

    Whole numbers are stored as `int`, in a frozen dataclass too. Other values stay as they were given, since
    a saved index knows its metric by their spelling.
    """

    def __init__(self, part: Any) -> None:
        self._part = part

    def whole_number(self, option: str, least: int, *, or_none: bool = False) -> None:
        name, value = self._named(option)
        if not (or_none and value is None):
            object.__setattr__(self._part, option, whole_number(name, value, least))

    def number(self, option: str, wanted: str, holds: Callable[[Any], bool]) -> None:
        """A real number that `holds` is true of. `wanted` says that in words, such as "a number above 0"."""
        number(*self._named(option), wanted, holds)

    def flags(self, *options: str) -> None:
        for option in options:
            name, value = self._named(option)
            if not isinstance(value, numbers.Real | np.bool_) or value not in (True, False):
                raise _refusal(name, "true or false", value)

    def one_of(self, option: str, choices: Collection[str], *, or_none: bool = False) -> None:
        name, value = self._named(option)
        if not (or_none and value is None) and value not in choices:
            raise _refusal(name, f"one of {', '.join(choices)}", value)

    def _named(self, option: str) -> tuple[str, Any]:
        return f"{self._part.name}'s {option}", getattr(self._part, option)
