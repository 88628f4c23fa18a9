"""Finds parts by name. The built-in ones arrive through the same hooks as anyone else's."""

import difflib
import functools
import importlib
from typing import NamedTuple

import pluggy

from . import _hooks
from ._contracts import GraphBuilder, Metric, Part, Verifier
from ._errors import InputError

KINDS: dict[str, type[Part]] = {"metric": Metric, "graph": GraphBuilder, "verifier": Verifier}
_BUILT_IN = ("farpoint.metrics", "farpoint.graphs", "farpoint.verify")


class Entry(NamedTuple):
    kind: str
    part: Part
    source: str


class Registry:
    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("farpoint")
        self._manager.add_hookspecs(_hooks)
        for module in _BUILT_IN:
            self._manager.register(importlib.import_module(module), module)
        self._manager.load_setuptools_entrypoints("farpoint")
        self.entries = [
            Entry(kind, part, implementation.plugin_name)
            for kind in KINDS
            for implementation in getattr(self._manager.hook, f"farpoint_{kind}s").get_hookimpls()
            for part in implementation.function()
        ]

    def find(self, kind: str, name: str) -> Part:
        parts = [entry.part for entry in self.entries if entry.kind == kind]
        known = {label: part for part in reversed(parts) for label in (part.name, *part.aliases)}
        if name in known:
            return known[name]
        close = difflib.get_close_matches(name.lower(), known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(sorted(known))}.")


@functools.cache
def registry() -> Registry:
    return Registry()
