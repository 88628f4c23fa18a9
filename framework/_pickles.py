"""The paths by which pickles name farpoint's objects. This module's own path and names are frozen.

A pickle finds each class by module and name, and private modules move. So an object is pickled as a call of
a function here, with its class's bare name. The modules that older pickles name have stand-ins.
"""

import copyreg
import functools
import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Self, TypeVar

from farpoint._names import HOMES

_Class = TypeVar("_Class", bound=type)

_FIGURES = (
    *("Advice", "Band", "Connectivity", "Cost", "Degrees", "Detour", "Difference", "Entry", "FalsePositive"),
    *("FalsePositives", "GraphFigures", "Hub", "LinkFigures", "MonotonicPaths", "Named", "Reachability"),
    *("Remedy", "Waypoint"),
)
_HOMES = {
    **HOMES,
    **dict.fromkeys(_FIGURES, "_lab.audit.figures"),
    "Attributes": "_pickles",
    "ClusterStats": "_cluster.questions",
    "GivenGraph": "_plugins.given_graph",
    "Items": "_pickles",
    "NaNDistanceError": "_search.faults",
    "Share": "_lab.audit.sampling",
    "WithExactLists": "_plugins.with_exact_lists",
    "_imported": "_compiler.declaration",
    "_rebuilt": "_compiler.declaration",
    "is_sparse": "inputs",
}
"""The names that pickles hold, and where each is defined today. A name stays here for ever."""

_PLUGIN_FOLDERS = {"metrics": "farpoint_metrics", "graphs": "farpoint_graphs", "verify": "farpoint_verifiers"}


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


_FORMER_MODULES = {
    "_comparison": _same("compare"),
    "_comparison.report": _same("Comparison"),
    "_compiled.declaration": _same("_imported", "_rebuilt", "metric"),
    "_contracts": _same("GraphBuilder", "Metric", "Question", "Verifier"),
    "_curve": _same("Curve"),
    "_diagnostics.figures": _same(*_FIGURES),
    "_diagnostics.report": _same("Audit"),
    "_diagnostics.run": _same("audit"),
    "_diagnostics.sampling": _same("Share"),
    "_errors": _same("InputError", "PluginError"),
    "_estimator": _same("OutlierDetector"),
    "_functions": {"FunctionMetric": "Attributes"},
    "_given_graph": {"GivenGraph": "Attributes"},
    "_graph": _same("ExactLists", "Graph"),
    "_index": _same("Index", "curve", "detect", "load", "top"),
    "_origin": {"Origin": "Items"},
    "_registry": _same("register"),
    "_result": _same("Explanation", "Ranking", "Result", "Stats"),
    "_settings": {"Settings": "Attributes"},
    "_space": _same("Space"),
    "_space.faults": _same("NaNDistanceError"),
    "_space.sparse_rows": _same("is_sparse"),
    "_store.snapshot": {"Snapshot": "Items"},
    "graphs._hnswlib": {"HNSWLib": "graphs:hnswlib"},
    "graphs._kgraph": {"KGraph": "graphs:kgraph"},
    "graphs._light": {"Light": "graphs:light"},
    "graphs._nsw": {"NSW": "graphs:nsw"},
    "graphs._pynndescent": {"PyNNDescent": "graphs:pynndescent"},
    "metrics._angles": {"Angular": "metrics:angular", "Cosine": "metrics:cosine"},
    "metrics._hamming": {"Hamming": "metrics:hamming"},
    "metrics._jaccard": {"Jaccard": "metrics:jaccard"},
    "metrics._levenshtein": {"Levenshtein": "metrics:levenshtein"},
    "metrics._minkowski": {
        name: f"metrics:{name.lower()}" for name in ("Chebyshev", "L1", "L2", "L4", "Minkowski")
    },
    "verify._dolphin": {"DOLPHIN": "verify:dolphin"},
    "verify._linear": {"Linear": "verify:linear"},
    "verify._snif": {"SNIF": "verify:snif"},
    "verify._vptree": {"VPTree": "verify:vptree"},
}
"""Modules that are gone. Each of their names leads to one of `_HOMES`, or to a built-in `folder:name`."""


class Attributes:
    """The bare state of an object whose private class an old pickle names."""


class Items(tuple[Any, ...]):
    """Likewise, of a named tuple."""

    def __new__(cls, *items: Any) -> Self:
        return super().__new__(cls, items)


def pickled_by_name(kind: _Class) -> _Class:
    """Decorates a class of `_HOMES`, whose objects' pickles then outlive its module. It spares subclasses."""
    copyreg.pickle(kind, _reduced)
    return kind


def _reduced(value: Any) -> tuple[Any, ...]:
    _, arguments, *state = value.__reduce_ex__(2)
    return new, (type(value).__name__, *arguments[1:]), *state


def reduced_built_in(part: Any) -> tuple[Any, ...] | None:
    """A built-in part by its name and options, since most of their classes are private. None for others."""
    for folder in _PLUGIN_FOLDERS:
        if f"{type(part).__module__}.".startswith(f"farpoint.{folder}."):
            for offered in _built_ins(folder):
                if type(offered) is type(part):
                    return built_in, (folder, offered.name), vars(part)
    return None


def new(name: str, *arguments: Any) -> Any:
    kind = _find(name)
    return kind.__new__(kind, *arguments)


def call(name: str, *arguments: Any) -> Any:
    return _find(name)(*arguments)


def built_in(folder: str, name: str) -> Any:
    """A built-in part with its default options, whichever plugin may have taken the name since."""
    return {part.name: part for part in _built_ins(folder)}[name]


def _built_ins(folder: str) -> Any:
    return getattr(importlib.import_module(f"farpoint.{folder}"), _PLUGIN_FOLDERS[folder])()


def _find(name: str) -> Any:
    return getattr(importlib.import_module(f"farpoint.{_HOMES[name]}"), name)


def __getattr__(name: str) -> Any:
    """Older pickles name private objects as members of this module."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _find(name)


def enter_former_modules() -> None:
    """An import looks in `sys.modules` again after it has imported the parent, and so finds these."""
    packages = {module.partition(".")[0] for module in _FORMER_MODULES} - _PLUGIN_FOLDERS.keys()
    for module in packages | _FORMER_MODULES.keys():
        stand_in = sys.modules[f"farpoint.{module}"] = ModuleType(f"farpoint.{module}")
        stand_in.__spec__ = ModuleSpec(stand_in.__name__, None)
        vars(stand_in)["__getattr__"] = functools.partial(_former_member, module)


def _former_member(module: str, name: str) -> Any:
    if (today := _FORMER_MODULES.get(module, {}).get(name)) is None:
        raise AttributeError(f"module 'farpoint.{module}' has no attribute {name!r}")
    return type(built_in(*today.split(":"))) if ":" in today else _find(today)
