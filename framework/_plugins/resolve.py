"""Turns what a caller passes as `metric`, `graph` or `verifier` into a configured part."""

import ast
import dataclasses
import os
import re
from typing import Any

from farpoint._runtime.errors import InputError

from . import with_exact_lists
from .contracts import GraphBuilder, Metric, Part, Verifier
from .given_graph import FILE_FORMS, FILE_OPTIONS, import_graph
from .registry import KINDS, registry

_MARKS_OF_GRAPHS = ("shape", "ntotal", "get_ids_list")
"""Of an array or matrix, a faiss index and an hnswlib index."""
_LAST_OPTION = re.compile(rf", *({'|'.join(FILE_OPTIONS)}) *=([^,]*)$")


def resolve_metric(given: Any) -> Metric:
    if callable(given) and not isinstance(given, Part | type):
        from .functions import FunctionMetric

        return FunctionMetric(given)
    return _resolve("metric", given)  # type: ignore[return-value]


def resolve_graph(given: Any) -> GraphBuilder:
    """As for the others, or a graph made elsewhere: `file:PATH`, or anything that `import_graph` takes."""
    if isinstance(given, str):
        form, colon, _ = given.partition(":")
        if colon and form in FILE_FORMS:
            path, options = path_and_options(given)
            return import_graph(path, undirected=form == "undirected", **options)
        if "." in form and os.path.isfile(given):  # noqa: PTH113 (Path raises on an overlong name)
            raise InputError(f"{given!r} is a file, not the name of a graph. Give it as 'file:{given}'.")
    elif isinstance(given, GraphBuilder):
        return given
    elif isinstance(given, os.PathLike | list | tuple) or any(
        hasattr(given, mark) for mark in _MARKS_OF_GRAPHS
    ):
        return import_graph(given)
    return _resolve("graph", given)  # type: ignore[return-value]


def registered_graph(name: str) -> GraphBuilder:
    """For a name that a saved index holds, which must never lead to another file."""
    return _resolve("graph", name)  # type: ignore[return-value]


def path_and_options(given: str) -> tuple[str, dict[str, Any]]:
    """Of `file:PATH,option=value,...`. A path may hold commas too."""
    path, options = given.partition(":")[2], {}
    while not os.path.exists(path) and (last := _LAST_OPTION.search(path.replace("-", "_"))):  # noqa: PTH110
        path, options[last[1]] = path[: last.start()], _parse_value(path[last.start(2) :].strip())
    return path, options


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
    shared = [
        name for name in with_exact_lists.OPTIONS if isinstance(part, GraphBuilder) and name not in fields
    ]
    changes = {}
    for option in options.split(","):
        key, equals, text = (piece.strip() for piece in option.partition("="))
        if not equals or key.replace("-", "_") not in fields + shared:
            offered = f"Its options are: {', '.join(fields + shared)}." if fields + shared else "It has none."
            raise InputError(f"{option!r} is not an option=value of {part.name!r}. {offered}")
        changes[key.replace("-", "_")] = _parse_value(text)
    lists = {name: changes.pop(name) for name in shared if name in changes}
    configured = dataclasses.replace(part, **changes) if changes else part
    return with_exact_lists.with_options(configured, lists)


def _parse_value(text: str) -> object:
    words = {"true": True, "false": False, "none": None, "inf": float("inf")}
    if text.lower() in words:
        return words[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
