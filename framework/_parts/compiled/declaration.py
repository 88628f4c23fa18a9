"""The decorator, and the metric that it makes."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import numbers
import pickle
import pkgutil
import warnings
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, ClassVar, Self, overload

import numpy as np

from farpoint._parts.contracts import Metric
from farpoint._parts.functions import pack_for_python
from farpoint._runtime.errors import InputError, PluginError
from farpoint.kernels import Packed

from .checking import Checks, DisagreementError
from .collecting import COLLECTORS
from .pairs import pack_pairs
from .rebinding import UnsuitableError
from .tracing import trace
from .vectors import pack_vectors


def _pack_traced(objects: Any, function: FunctionType, options: tuple[Any, ...]) -> Packed:
    try:
        return pack_vectors(objects, trace(function, options, objects.shape[1]))
    except Exception as error:  # whatever stops the trace, a real fault will show again in the next form
        raise UnsuitableError(str(error)) from error


_COMPILED_FORMS = {
    "numbers": (_pack_traced, pack_pairs),
    "sequences": (pack_pairs,),
    "text": (pack_pairs,),
    "any": (),
}


class CompiledMetric(Metric):
    """Each decorated function gets a dataclass of its own under this, with its options as the fields."""

    _function: ClassVar[FunctionType]
    _declared: ClassVar[dict[str, Any]]
    _defaults: ClassVar[dict[str, Any]]
    _checks: ClassVar[Checks]
    _warned_of: ClassVar[set[str]]

    def __post_init__(self) -> None:
        for option, default in self._defaults.items():
            value = getattr(self, option)
            if value is not default:
                object.__setattr__(self, option, _checked_option(f"{self.name}'s {option}", value, default))

    def __call__(self, a: Any, b: Any, /, **options: Any) -> Any:
        """Call the function itself, as Python."""
        if self._declared["takes"] in ("numbers", "sequences"):
            a, b = np.array(a, np.float64, ndmin=1), np.array(b, np.float64, ndmin=1)
        return type(self)._function(a, b, **(self._options | options))

    def with_options(self, **options: Any) -> Self:
        """The same metric, with some of its function's keyword parameters set."""
        if unknown := options.keys() - self._defaults.keys():
            offered = ", ".join(self._defaults) or "none"
            raise InputError(f"{self.name!r} has no option {min(unknown)!r}. Its options are: {offered}.")
        return type(self)(**(self._options | options))

    def prepare(self, data: Any) -> Any:
        return COLLECTORS[self._declared["takes"]](data, self.name)

    def pack(self, objects: Any) -> Packed:
        reasons = []
        for pack in _COMPILED_FORMS[self._declared["takes"]]:
            try:
                packed = pack(objects, type(self)._function, tuple(self._options.values()))
                self._checks.require_agreement(packed, objects, self)
            except UnsuitableError as reason:
                # Most functions do not fit the vector form, and that alone is no news.
                if pack is pack_pairs or isinstance(reason, DisagreementError):
                    reasons.append(str(reason))
            else:
                self._warn_once("runs one pair at a time. Not compiled for vectors", reasons)
                return packed
        self._warn_once("runs as Python, slowly and on one thread. Not compiled", reasons)
        return pack_for_python(list(objects), self._call_with_blame, self.describe())

    @property
    def _options(self) -> dict[str, Any]:
        return {option: getattr(self, option) for option in self._defaults}

    def _call_with_blame(self, a: Any, b: Any) -> Any:
        try:
            return self(a, b)
        except Exception as error:
            raise PluginError(f"The metric {self.describe()!r} failed: {error!r}") from error

    def _warn_once(self, consequence: str, reasons: list[str]) -> None:
        if reasons and consequence not in self._warned_of:
            self._warned_of.add(consequence)
            code = type(self)._function.__code__
            message = f"The metric {self.name!r} {consequence}: {'; '.join(dict.fromkeys(reasons))}"
            warnings.warn_explicit(message, RuntimeWarning, code.co_filename, code.co_firstlineno)

    def __deepcopy__(self, _memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """By reference if another process can import it, and otherwise by value."""
        function = type(self)._function
        place = f"{function.__module__}:{function.__qualname__}"
        with contextlib.suppress(ImportError, AttributeError, ValueError):
            if function.__module__ != "__main__" and type(pkgutil.resolve_name(place)) is type(self):
                return _imported, (place, self._options)
        import cloudpickle

        return _rebuilt, (cloudpickle.dumps(function), self._declared, self._options)


def _imported(place: str, options: dict[str, Any]) -> Any:
    return pkgutil.resolve_name(place).with_options(**options)


def _rebuilt(function: bytes, declared: dict[str, Any], options: dict[str, Any]) -> CompiledMetric:
    return _declare(pickle.loads(function), declared).with_options(**options)


def _checked_option(label: str, value: Any, default: Any) -> Any:
    """`value` as the kind of thing that its default is."""
    value = value.item() if isinstance(value, np.generic) else value
    for kind, noun in ((bool, "true or false"), (numbers.Real, "a number"), (str, "text")):
        if isinstance(default, kind):
            if not isinstance(value, kind):
                raise InputError(f"{label} must be {noun}, not {value!r}.")
            return float(value) if isinstance(default, float) else value
    if isinstance(value, list) and all(isinstance(item, numbers.Real) for item in value):
        return np.array(value)
    return value.copy() if isinstance(value, np.ndarray) else value


@overload
def metric(function: Callable[..., Any], /) -> CompiledMetric: ...
@overload
def metric(
    *,
    name: str | None = None,
    aliases: Iterable[str] = (),
    takes: str = "numbers",
    triangle_inequality: bool = False,
    folds_copies: bool = False,
) -> Callable[[Callable[..., Any]], CompiledMetric]: ...
def metric(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    aliases: Iterable[str] = (),
    takes: str = "numbers",
    triangle_inequality: bool = False,
    folds_copies: bool = False,
) -> Any:
    """Make a compiled metric of a function `distance(a, b, option=default, ...)`.

    Args:
        name: By default the function's.
        aliases: Further names.
        takes: What `a` and `b` are. `numbers`: float64 rows of one length. `sequences`: float64 arrays of
            any length. `text`: strings. `any`: the caller's own objects, for which nothing is compiled.
        triangle_inequality: Declares that it holds, which lets searches prune.
        folds_copies: Declares that identical objects are at distance 0, so that one can stand for them all.
    """
    if takes not in COLLECTORS:
        raise InputError(f"takes must be one of {', '.join(COLLECTORS)}, not {takes!r}.")
    declared = {
        "name": name,
        "aliases": (aliases,) if isinstance(aliases, str) else tuple(aliases),
        "takes": takes,
        "triangle_inequality": triangle_inequality,
        "folds_copies": folds_copies,
    }
    return _declare(function, declared) if function is not None else lambda given: _declare(given, declared)


def _declare(function: Any, declared: dict[str, Any]) -> CompiledMetric:
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType):
        raise InputError(
            f"farpoint.metric decorates a function written in Python, not {function!r}. "
            "Call that from such a function, and give the decorator's own arguments by keyword."
        )
    defaults = _option_defaults(function)
    namespace: dict[str, Any] = declared | {
        "name": declared["name"] or function.__name__,
        "takes": "any" if declared["takes"] == "sequences" else declared["takes"],
        "_function": function,
        "_declared": declared,
        "_defaults": defaults,
        "_checks": Checks(),
        "_warned_of": set(),
    }
    fields = [(option, Any, _field(default)) for option, default in defaults.items()]
    label = function.__name__ if function.__name__.isidentifier() else "metric"
    kind = dataclasses.make_dataclass(
        label, fields, bases=(CompiledMetric,), namespace=namespace, frozen=True, kw_only=True
    )
    kind.__doc__, kind.__module__ = function.__doc__ or "", function.__module__
    return kind()  # type: ignore[no-any-return]


def _field(default: Any) -> Any:
    if type(default).__hash__ is None:
        return dataclasses.field(default_factory=lambda: default)
    return dataclasses.field(default=default)


def _option_defaults(function: FunctionType) -> dict[str, Any]:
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
        if option.name.startswith("_") or hasattr(CompiledMetric, option.name):
            raise InputError(
                f"The metric {function.__name__!r} cannot call an option {option.name!r}. Rename it."
            )
    return {option.name: option.default for option in options}
