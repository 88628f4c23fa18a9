"""The decorator, and the metric that it makes."""

from __future__ import annotations

import contextlib
import dataclasses
import pickle
import pkgutil
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import TYPE_CHECKING, Any, ClassVar, Self, overload

import numpy as np

from farpoint import _pickles
from farpoint._plugins.contracts import Metric, taught
from farpoint._plugins.functions import BARE, FunctionMetric
from farpoint._runtime.errors import InputError, PluginError
from farpoint.kernels import Form, Packed

from .collecting import COLLECTORS
from .signatures import checked_helper, checked_option, option_defaults, parameter_names, plain_function

if TYPE_CHECKING:
    from .checking import Checks
    from .forms import Function

_HELPERS = ("prepare", "lower_bound")
_LATER_ARGUMENTS = {"allows_nan": False, "batch": False, "prepare": None, "lower_bound": None}
"""The pickles of version 0.1.0 lack them."""
_DTYPES = {"numbers": np.float64, "sequences": np.float64, "bits": np.uint64}


class CompiledMetric(Metric):
    """Each decorated function gets a dataclass of its own under this, with its options as the fields.

    So a new public name here would be taken from every plugin's options.
    """

    _function: ClassVar[FunctionType]
    _declared: ClassVar[dict[str, Any]]
    _defaults: ClassVar[dict[str, Any]]
    _checks: ClassVar[dict[FunctionType, Checks]]

    def __post_init__(self) -> None:
        for option, default in self._defaults.items():
            value = getattr(self, option)
            if value is not default:
                object.__setattr__(self, option, checked_option(f"{self.name}'s {option}", value, default))

    def __call__(self, a: Any, b: Any, /, **options: Any) -> Any:
        """Call the function itself, as Python, on two objects."""
        if self._declared["takes"] == "bits":
            a, b = (COLLECTORS["bits"]([one], self.name, False)[0] for one in (a, b))
        if (prepare := self._declared["prepare"]) is not None:
            a, b = (prepare(self._copied(one), **self._options_of(prepare, 1, options)) for one in (a, b))
        return self._of_prepared(a, b, **options)

    def with_options(self, **options: Any) -> Self:
        """The same metric, with some of its function's keyword parameters set."""
        if unknown := options.keys() - self._defaults.keys():
            offered = ", ".join(self._defaults) or "none"
            raise InputError(f"{self.name!r} has no option {min(unknown)!r}. Its options are: {offered}.")
        return type(self)(**(self._options | options))

    def prepare(self, data: Any) -> Any:
        collect, allows_nan = COLLECTORS[self._declared["takes"]], self._declared["allows_nan"]
        objects = collect(data, self.name, allows_nan)
        if (prepare := self._declared["prepare"]) is None or not len(objects):
            return objects
        options, prepared = self._options_of(prepare, 1), []
        try:
            with np.errstate(all="ignore"):  # the check below says where
                for item in objects:
                    prepared.append(prepare(self._copied(item), **options))
        except Exception as error:
            raise PluginError(
                f"The metric {self.name!r} failed to prepare row {len(prepared)}: {error!r}"
            ) from error
        try:
            return collect(prepared, self.name, allows_nan)
        except InputError as error:
            raise InputError(f"As {self.name!r} prepared it: {error}") from None

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        from .bounding import pack_bounded
        from .forms import pack_quickest

        distance, bound = self._as_function(type(self)._function), self._declared["lower_bound"]
        if not estimates and (bound is None or distance.is_built_in):
            return pack_quickest(distance, objects, estimates=False)
        packed = pack_quickest(distance, objects)
        return packed if bound is None else pack_bounded(packed, distance, self._as_function(bound), objects)

    @property
    def _options(self) -> dict[str, Any]:
        return {option: getattr(self, option) for option in self._defaults}

    def _options_of(self, function: FunctionType, objects: int, changed: Any = ()) -> dict[str, Any]:
        """Those that a function names, after its first few parameters."""
        options = self._options | dict(changed)
        return {name: options[name] for name in parameter_names(function)[objects:]}

    def _copied(self, item: Any) -> Any:
        dtype = _DTYPES.get(self._declared["takes"])
        return item if dtype is None else np.array(item, dtype, ndmin=1)

    def _of_prepared(self, a: Any, b: Any, /, **options: Any) -> Any:
        a, b, options = self._copied(a), self._copied(b), self._options | options
        if not self._declared["batch"]:
            return type(self)._function(a, b, **options)
        sides = (
            [one] if self._declared["takes"] not in ("numbers", "bits") else one[np.newaxis] for one in (a, b)
        )
        return np.asarray(type(self)._function(*sides, **options)).item()

    def _as_function(self, code: FunctionType) -> Function:
        from .checking import Checks
        from .forms import Function

        is_distance, takes, options = (
            code is type(self)._function,
            self._declared["takes"],
            self._options_of(code, 2),
        )
        is_batch, name = is_distance and self._declared["batch"], self.describe()

        def of_batches(*sides: Any) -> Any:
            given = [
                self._copied(side) if side.ndim == 2 else list(map(self._copied, side)) for side in sides
            ]
            found = np.asarray(code(*given, **options), np.float64)
            if found.shape != tuple(map(len, sides)):
                raise ValueError(
                    f"it gave the shape {found.shape} for {len(sides[0])} against {len(sides[1])} objects"
                )
            return found

        def in_python(a: Any, b: Any) -> Any:
            try:
                if is_batch:
                    return of_batches(a, b)
                return (
                    self._of_prepared(a, b)
                    if is_distance
                    else code(self._copied(a), self._copied(b), **options)
                )
            except Exception as error:
                raise PluginError(f"The metric {name!r} failed: {error!r}") from error

        title = f"The {'' if is_distance else 'lower bound of the '}metric {self.name!r}"
        checks = self._checks.setdefault(code, Checks())
        return Function(code, tuple(options.values()), takes, is_batch, title, name, in_python, checks)

    def __deepcopy__(self, _memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """By reference if another process can import it, and otherwise by value."""
        function = type(self)._function
        place = f"{function.__module__}:{function.__qualname__}"
        with contextlib.suppress(ImportError, AttributeError, ValueError):
            if function.__module__ != "__main__" and type(pkgutil.resolve_name(place)) is type(self):
                return _pickles.call, ("_imported", place, self._options)
        import cloudpickle

        helpers = {
            name: self._declared[name] and cloudpickle.dumps(self._declared[name]) for name in _HELPERS
        }
        return _pickles.call, (
            "_rebuilt",
            cloudpickle.dumps(function),
            self._declared | helpers,
            self._options,
        )


def on_prepared(metric: Any) -> Any:
    """A metric that can be called, as a function of two objects that it has prepared."""
    return metric._of_prepared if isinstance(metric, CompiledMetric) else metric


def form_of(metric: Any, data: Any = None) -> Form:
    """The form in which a metric runs, and why not a quicker one.

    Without `data` it is a forecast: the rows' width, or the check against Python, may still rule a form out.
    """
    from farpoint._plugins.resolve import resolve_metric

    part = resolve_metric(metric)
    if data is not None:
        part = taught(part, data)
        if (objects := part.prepare(data)).shape[0]:
            return part.pack(objects).form
    if isinstance(part, CompiledMetric):
        from .forms import likely_form

        return likely_form(part._as_function(type(part)._function))
    return BARE if isinstance(part, FunctionMetric) else Form()


def _imported(place: str, options: dict[str, Any]) -> Any:
    return pkgutil.resolve_name(place).with_options(**options)


def _rebuilt(function: bytes, declared: dict[str, Any], options: dict[str, Any]) -> CompiledMetric:
    helpers = {name: pickle.loads(declared[name]) for name in _HELPERS if declared.get(name)}
    return _declare(pickle.loads(function), _LATER_ARGUMENTS | declared | helpers).with_options(**options)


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
    allows_nan: bool = False,
    batch: bool = False,
    prepare: Callable[..., Any] | None = None,
    lower_bound: Callable[..., Any] | None = None,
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
    allows_nan: bool = False,
    batch: bool = False,
    prepare: Callable[..., Any] | None = None,
    lower_bound: Callable[..., Any] | None = None,
) -> Any:
    """Make a compiled metric of a function `distance(a, b, option=default, ...)`.

    Args:
        name: By default the function's.
        aliases: Further names.
        takes: What `a` and `b` are. `numbers`: float64 rows of one length. `bits`: rows of uint64 words.
            `sequences`: float64 arrays of any length. `text`: strings. `any`: the caller's own objects, for
            which nothing is compiled.
        triangle_inequality: Declares that it holds, which lets searches prune.
        folds_copies: Declares that identical objects are at distance 0, so that one can stand for them all.
        allows_nan: Lets gaps in the data reach the function, as NaN.
        batch: The function takes two collections and returns all their distances, as SciPy's `cdist` does.
        prepare: `prepare(item)` is called once for each object, and `a` and `b` are what it returns.
        lower_bound: `lower_bound(a, b)` is cheaper, and never above the distance. It spares the far pairs.
            Like `prepare`, it gets those of the options that it names.
    """
    if takes not in COLLECTORS:
        raise InputError(f"takes must be one of {', '.join(COLLECTORS)}, not {takes!r}.")
    declared = {
        "name": name,
        "aliases": (aliases,) if isinstance(aliases, str) else tuple(aliases),
        "takes": takes,
        "triangle_inequality": triangle_inequality,
        "folds_copies": folds_copies,
        "allows_nan": allows_nan,
        "batch": batch,
        "prepare": prepare,
        "lower_bound": lower_bound,
    }
    return _declare(function, declared) if function is not None else lambda given: _declare(given, declared)


def _declare(function: Any, declared: dict[str, Any]) -> CompiledMetric:
    function = plain_function(function)
    defaults, takes = option_defaults(function, CompiledMetric), declared["takes"]
    for objects, role in enumerate(_HELPERS, 1):
        if declared[role] is not None:
            declared = declared | {role: checked_helper(declared[role], role, objects, defaults)}
    namespace: dict[str, Any] = {
        "name": declared["name"] or function.__name__,
        "takes": "any"
        if takes == "sequences"
        else "table"
        if takes == "numbers" and declared["allows_nan"]
        else takes,
        **{name: declared[name] for name in ("aliases", "triangle_inequality", "folds_copies")},
        "_function": function,
        "_declared": declared,
        "_defaults": defaults,
        "_checks": {},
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
