"""Gives a function the quickest form that it allows, and says why not a quicker one."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from farpoint._plugins.functions import pack_for_python
from farpoint.kernels import Form, Packed

from .batches import pack_batches
from .checking import Checks, DisagreementError, require_valid_indices
from .pairs import pack_pairs
from .rebinding import Rebinding, UnsuitableError
from .tracer.tracing import trace
from .vectors import Vectors

_ROWS = {"numbers": "float", "bits": "word"}
_USUAL_WIDTH = 12
_SLOWER = {"pairs": "runs one pair at a time. Not compiled for vectors"}


class Function(NamedTuple):
    """A distance or its lower bound, with the values of its options."""

    code: Any  # a plain function
    options: tuple[Any, ...]
    takes: str
    is_batch: bool
    title: str  # how a message refers to it
    name: str
    in_python: Callable[[Any, Any], Any]
    """Of two objects, or if it `is_batch`, of two collections."""
    checks: Checks

    @property
    def is_built_in(self) -> bool:
        return str(self.code.__module__).startswith("farpoint.")

    def of_pair(self, a: Any, b: Any) -> Any:
        if not self.is_batch:
            return self.in_python(a, b)
        sides = (np.asarray([one]) if self.takes in _ROWS else np.fromiter([one], object) for one in (a, b))
        return self.in_python(*sides)[0, 0]


def pack_quickest(function: Function, objects: Any, *, estimates: bool = True) -> Packed:
    forms: dict[str, Callable[[Function, Any, bool], Packed]] = {"vectors": _as_vectors, "pairs": _as_pairs}
    refusals: dict[str, UnsuitableError] = {}
    for form, pack in {"batch": _as_batches}.items() if function.is_batch else forms.items():
        try:
            packed = pack(function, objects, estimates)
        except UnsuitableError as reason:
            refusals[form] = reason
        else:
            break
    else:
        form, packed = "python", pack_for_python(list(objects), function.of_pair, function.name)
    _warn_once(function, form, refusals)
    return dataclasses.replace(packed, form=_form(form, refusals))


def likely_form(function: Function) -> Form:
    """Without objects, so nothing is checked. Rows are as wide as the function's own arrays suggest."""
    if function.is_batch:
        return Form("batch")
    refusals: dict[str, UnsuitableError] = {}
    rebinding = Rebinding(lambda copy: copy, {})
    with contextlib.suppress(UnsuitableError):  # it is raised again below
        rebinding.value((function.code, function.options))
    widths = [*dict.fromkeys([*filter(None, rebinding.lengths), _USUAL_WIDTH, 2, 3])]
    for width in widths:
        try:
            trace(function.code, function.options, width, _kind_of_rows(function))
            return Form("vectors")
        except UnsuitableError as reason:
            refusals.setdefault("vectors", reason)
    row = np.zeros(widths[0], np.uint64 if function.takes == "bits" else float)
    objects = (
        row[np.newaxis]
        if function.takes in _ROWS
        else np.fromiter(["" if function.takes == "text" else row], object)
    )
    try:
        _compiled_pairs(function, objects)
        return _form("pairs", refusals)
    except UnsuitableError as reason:
        return _form("python", refusals | {"pairs": reason})


def _form(name: str, refusals: dict[str, UnsuitableError]) -> Form:
    forms_by_reason: dict[str, list[str]] = {}
    for form, reason in refusals.items():
        forms_by_reason.setdefault(str(reason), []).append(form)
    return Form(name, " ".join(f"Not {' or '.join(forms)}: {why}." for why, forms in forms_by_reason.items()))


def _kind_of_rows(function: Function) -> str:
    if function.takes not in _ROWS:
        raise _declared(function)
    return _ROWS[function.takes]


def _declared(function: Function) -> UnsuitableError:
    code = function.code.__code__
    return UnsuitableError(f"it takes {function.takes!r}").at(code.co_filename, code.co_firstlineno)


def _as_vectors(function: Function, objects: Any, estimates: bool) -> Packed:
    kind = _kind_of_rows(function)
    traced = trace(function.code, function.options, objects.shape[1], kind)
    vectors, key = Vectors(objects, traced, estimates), (traced.program, traced.table.tobytes())
    if any(step.operation == "require" for step in traced.program.steps):
        require_valid_indices(vectors.exact(), function.code)
    if function.is_built_in and not estimates:  # our tests compare these with Python
        return vectors.quickest(0.0)
    short_distance = function.checks.require_agreement(key, vectors.exact(), objects, function.of_pair)
    return function.checks.with_checked_queries(
        key, vectors.quickest(short_distance), objects, function.of_pair
    )


def _compiled_pairs(function: Function, objects: Any) -> Packed:
    if function.takes == "any":
        raise _declared(function)
    return pack_pairs(objects, function.code, function.options, are_words=function.takes == "bits")


def _as_pairs(function: Function, objects: Any, estimates: bool) -> Packed:
    packed = _compiled_pairs(function, objects)
    if function.is_built_in and not estimates:
        return packed
    function.checks.require_agreement(packed.distance, packed, objects, function.of_pair)
    return function.checks.with_checked_queries(packed.distance, packed, objects, function.of_pair)


def _as_batches(function: Function, objects: Any, _estimates: bool) -> Packed:
    function.checks.require_same_in_batches(objects, function.in_python)
    return pack_batches(objects, function.in_python)


def _warn_once(function: Function, form: str, refusals: dict[str, UnsuitableError]) -> None:
    """Many functions do not fit the vector form, and that alone is no news."""
    reasons = [
        str(reason)
        for refused, reason in refusals.items()
        if isinstance(reason, DisagreementError) or (refused == "pairs" and function.takes != "any")
    ]
    if reasons and form not in function.checks.warned_of:
        function.checks.warned_of.add(form)
        slower = "Not run in batches" if function.is_batch else "Not compiled"
        consequence = _SLOWER.get(form, f"runs as Python, slowly and on one thread. {slower}")
        code, message = (
            function.code.__code__,
            f"{function.title} {consequence}: {'; '.join(dict.fromkeys(reasons))}",
        )
        warnings.warn_explicit(message, RuntimeWarning, code.co_filename, code.co_firstlineno)
