"""Turns what a caller passes as `metric`, `graph` or `verifier` into a configured part."""

import ast
import dataclasses
import os
from typing import Any

from farpoint._runtime.errors import InputError

from .contracts import GraphBuilder, Metric, Part, Verifier
from .given_graph import FILE_FORMS, given_graph, read_graph
from .registry import KINDS, registry


def resolve_metric(given: Any) -> Metric:
    if callable(given) and not isinstance(given, Part | type):
        from .functions import FunctionMetric

        return FunctionMetric(given)
    return _resolve("metric", given)  # type: ignore[return-value]


def resolve_graph(given: Any) -> GraphBuilder:
    """As for the others, or a graph made elsewhere: an array, a sparse matrix, a path, or `file:PATH`."""
    if isinstance(given, str):
        form, colon, path = given.partition(":")
        if colon and form in FILE_FORMS:
            return read_graph(form, path)
        if "." in form and os.path.isfile(given):  # noqa: PTH113 (Path raises on an overlong name)
            raise InputError(f"{given!r} is a file, not the name of a graph. Give it as 'file:{given}'.")
    elif isinstance(given, os.PathLike | list | tuple) or hasattr(given, "shape"):
        return given_graph(given)
    return _resolve("graph", given)  # type: ignore[return-value]


def resolve_verifier(given: Any) -> Verifier:
    return _resolve("verifier", given)  # type: ignore[return-value]


def _resolve(kind: str, given: Any) -> Part:
    """A configured part as it is, or the part that `name` or `name:option=value,...` stands for."""
    if isinstance(given, KINDS[kind]):
        return given
    if not isinstance(given, str):
        raise InputError(
            f"{kind} must be a registered name or an instance of farpoint.{KINDS[kind].__name__}, "
            f"not {given if isinstance(given, type) else type(given).__name__}."
        )
    name, _, options = given.partition(":")
    part = registry().find(kind, name.strip())
    return _configure(part, options) if options else part


def _configure(part: Any, options: str) -> Part:
    fields = [field.name for field in dataclasses.fields(part)] if dataclasses.is_dataclass(part) else []
    changes = {}
    for option in options.split(","):
        key, equals, text = (piece.strip() for piece in option.partition("="))
        if not equals or key.replace("-", "_") not in fields:
            offered = f"Its options are: {', '.join(fields)}." if fields else "It has none."
            raise InputError(f"{option!r} is not an option=value of {part.name!r}. {offered}")
        changes[key.replace("-", "_")] = _parse_value(text)
    return dataclasses.replace(part, **changes)  # type: ignore[no-any-return]


def _parse_value(text: str) -> object:
    words = {"true": True, "false": False, "none": None, "inf": float("inf")}
    if text.lower() in words:
        return words[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
