"""The paths by which pickles name farpoint's objects. This module's own path and names are frozen.

A pickle finds each class and function by module and name, and private modules move. So today's objects take
a stable path as their modules load, and the private paths in the pickles of 0.1.0 lead to today's objects.
The finder in `farpoint/__init__.py` calls `spec_for`, which arranges both.
"""

import copyreg
import functools
import importlib
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any, Self

from farpoint import _names

_FIGURES = (
    *("Advice", "Band", "Connectivity", "Cost", "Degrees", "Detour", "Difference", "Entry", "FalsePositive"),
    *("FalsePositives", "GraphFigures", "Hub", "LinkFigures", "MonotonicPaths", "Named", "Reachability"),
    *("Remedy", "Waypoint"),
)
_HOMES = {
    **dict.fromkeys(_FIGURES, "_lab.audit.figures"),
    "Share": "_lab.audit.sampling",
    "ClusterStats": "_cluster.questions",
    "GivenGraph": "_plugins.given_graph",
    "WithExactLists": "_plugins.with_exact_lists",
    "_imported": "_compiler.declaration",
    "_rebuilt": "_compiler.declaration",
}
"""Private objects that pickle as members of this module, and where each is defined today."""

_HOOKS = {"metrics": "farpoint_metrics", "graphs": "farpoint_graphs", "verify": "farpoint_verifiers"}

_RELEASED_PATHS = {
    "_cluster.questions": {"ClusterStats": "_pickles.ClusterStats"},
    "_comparison.report": {"Comparison": "Comparison"},
    "_compiled.declaration": {"_imported": "_pickles._imported", "_rebuilt": "_pickles._rebuilt"},
    "_contracts": {name: name for name in ("GraphBuilder", "Metric", "Question", "Verifier")},
    "_curve": {"Curve": "Curve"},
    "_diagnostics.figures": {name: f"_pickles.{name}" for name in _FIGURES},
    "_diagnostics.sampling": {"Share": "_pickles.Share"},
    "_errors": {"InputError": "InputError", "PluginError": "PluginError"},
    "_estimator": {"OutlierDetector": "OutlierDetector"},
    "_functions": {"FunctionMetric": "_pickles.Attributes"},
    "_given_graph": {"GivenGraph": "_pickles.Attributes"},
    "_graph": {"ExactLists": "ExactLists", "Graph": "Graph"},
    "_index": {name: name for name in ("Index", "curve", "detect", "load", "top")},
    "_origin": {"Origin": "_pickles.Items"},
    "_result": {name: name for name in ("Explanation", "Ranking", "Result", "Stats")},
    "_settings": {"Settings": "_pickles.Attributes"},
    "_space": {"Space": "Space"},
    "_space.sparse_rows": {"is_sparse": "inputs.is_sparse"},
    "_store.snapshot": {"Snapshot": "_pickles.Items"},
    "graphs._auto": {"AutoGraph": "graphs:auto"},
    "graphs._hnswlib": {"HNSWLib": "graphs:hnswlib"},
    "graphs._kgraph": {"KGraph": "graphs:kgraph"},
    "graphs._light": {"Light": "graphs:light"},
    "graphs._none": {"NoGraph": "graphs:none"},
    "graphs._nsw": {"NSW": "graphs:nsw"},
    "graphs._pynndescent": {"PyNNDescent": "graphs:pynndescent"},
    "graphs.mrpg": {"MRPG": "graphs:mrpg", "MRPGBasic": "graphs:mrpg-basic"},
    "metrics._angles": {"Angular": "metrics:angular", "Cosine": "metrics:cosine"},
    "metrics._hamming": {"Hamming": "metrics:hamming"},
    "metrics._jaccard": {"Jaccard": "metrics:jaccard"},
    "metrics._levenshtein": {"Levenshtein": "metrics:levenshtein"},
    "metrics._minkowski": {
        name: f"metrics:{name.lower()}" for name in ("Chebyshev", "L1", "L2", "L4", "Minkowski")
    },
    "verify._auto": {"AutoVerifier": "verify:auto"},
    "verify._cells": {"NearestCells": "verify:cells"},
    "verify._dolphin": {"DOLPHIN": "verify:dolphin"},
    "verify._linear": {"Linear": "verify:linear"},
    "verify._snif": {"SNIF": "verify:snif"},
    "verify._vptree": {"VPTree": "verify:vptree"},
}
"""For each module and name of 0.1.0, a stable path under `farpoint`, or a built-in part as `folder:name`.

Nothing here changes when code moves. A module that still exists answers first, so it must not give one of
its names here to something else.
"""
_RELEASED_PACKAGES = {module.rpartition(".")[0] for module in _RELEASED_PATHS}


class Attributes:
    """The bare state of an object whose private class an old pickle names."""


class Items(tuple[Any, ...]):
    """Likewise, of a named tuple."""

    def __new__(cls, *items: Any) -> Self:
        return super().__new__(cls, items)


def built_in(folder: str, name: str) -> Any:
    """A built-in part with its default options, whichever plugin may have taken the name since."""
    parts = getattr(importlib.import_module(f"farpoint.{folder}"), _HOOKS[folder])()
    return {part.name: part for part in parts}[name]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"farpoint.{_HOMES[name]}"), name)


def spec_for(fullname: str, find: Callable[[], ModuleSpec | None]) -> ModuleSpec | None:
    """How to import one of farpoint's modules, if pickles concern it. `find` looks in the usual way."""
    module = fullname.removeprefix("farpoint.")
    was_released = module in _RELEASED_PATHS or module in _RELEASED_PACKAGES
    if not (was_released or module in _HOMES.values() or module in _names.HOMES.values()):
        return None
    if (spec := find()) is None and was_released:
        spec = ModuleSpec(fullname, None, is_package=module in _RELEASED_PACKAGES)
    if spec is not None:
        spec.loader = _Loader(module, spec.loader)  # type: ignore[assignment]
    return spec


class _Loader:
    """Runs a module's own loader, if the module still exists, and then sees to its paths."""

    def __init__(self, module: str, loader: Any) -> None:
        self._module, self._loader = module, loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> Any:
        return self._loader and self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        if self._loader is not None and module.__spec__ is not None:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        _give_stable_paths(self._module, module)
        if self._module in _RELEASED_PATHS:
            vars(module).setdefault("__getattr__", functools.partial(_released_object, self._module))


def _give_stable_paths(home: str, module: ModuleType) -> None:
    paths = {name: "farpoint" for name, its_home in _names.HOMES.items() if its_home == home}
    paths |= {name: __name__ for name, its_home in _HOMES.items() if its_home == home}
    if home in _HOOKS:
        paths |= dict.fromkeys(module.__all__, module.__name__)
        for part in getattr(module, _HOOKS[home])():
            copyreg.pickle(type(part), functools.partial(_reduce_built_in, home, part.name))
    for name, path in paths.items():
        if isinstance(value := getattr(module, name), type | FunctionType):
            value.__module__ = path


def _reduce_built_in(folder: str, name: str, part: Any) -> tuple[Any, ...]:
    """By its name and options, since most built-in classes are private."""
    return built_in, (folder, name), vars(part)


def _released_object(module: str, name: str) -> Any:
    if (path := _RELEASED_PATHS[module].get(name)) is None:
        raise AttributeError(f"module 'farpoint.{module}' has no attribute {name!r}")
    if ":" in path:
        return type(built_in(*path.split(":")))
    return functools.reduce(getattr, path.split("."), importlib.import_module("farpoint"))
