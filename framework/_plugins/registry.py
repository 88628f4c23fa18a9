"""Finds parts by name. The built-in ones arrive through the same hooks as anyone else's."""

import functools
import importlib
import re
import threading
import warnings
from collections.abc import Callable, Iterable
from importlib import metadata
from typing import Any, NamedTuple, TypeVar

import pluggy

from farpoint._runtime.errors import InputError, PluginError

from . import hooks
from .contracts import GraphBuilder, Metric, Part, Verifier
from .names import did_you_mean, same_distance

KINDS: dict[str, type[Part]] = {"metric": Metric, "graph": GraphBuilder, "verifier": Verifier}
_HOOKS = {f"farpoint_{kind}s": kind for kind in KINDS}
_BUILT_IN = ("farpoint.metrics", "farpoint.graphs", "farpoint.verify")
_RESERVED = {
    "metric": "l1 manhattan l2 euclidean l4 minkowski chebyshev angular cosine hamming jaccard "
    "levenshtein edit",
    "graph": "auto none light mrpg mrpg-basic kgraph nsw pynndescent hnswlib",
    "verifier": "auto linear cells vptree snif dolphin",
}
"""The built-in names of version 0.1.0, which nobody else may take. Never add one: a plugin may have had any
other name before farpoint did, so the built-in part gives way."""
_NAME = re.compile(r"\w[\w.+-]*")
_ANY_FUNCTION = (
    "Any function of two objects will do too: give it as metric=, or decorate it with @farpoint.metric in a "
    "file and name that with --plugin."
)

Registered = TypeVar("Registered", bound=Part | type[Part])


class Entry(NamedTuple):
    kind: str
    part: Part
    source: str
    ceded: tuple[str, ...] = ()
    """The names of a built-in part that do not lead to it."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in (self.part.name, *self.part.aliases) if name not in self.ceded)

    def giving_way_to(self, others: list["Entry"]) -> "Entry":
        return self._replace(ceded=tuple(name for rival in _rivals(self, others) for name in rival.names))

    def with_reserved_names(self) -> "Entry":
        reserved = _RESERVED[self.kind].split()
        return self._replace(ceded=tuple(name for name in self.names if name not in reserved))


class Registry:
    """The built-in parts, those of installed plugins, and those given to `register`."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        """A sentence for each fault of an installed plugin. Its sound parts and other plugins still work."""
        self._built_in: list[Entry] = []
        self._installed: list[Entry] = []
        self._registered: list[Entry] = []
        self._has_searched = False
        self._lock = threading.RLock()  # a plugin may use farpoint while it is being imported
        for module in _BUILT_IN:
            self._add_plugin(importlib.import_module(module), module)

    @property
    def entries(self) -> list[Entry]:
        with self._lock:
            self._load_installed()
            added = [entry for entry in self._installed if not _rivals(entry, self._registered)]
            added += self._registered
            built_in = [entry.giving_way_to(added) for entry in self._built_in]
        named = [entry for entry in built_in + added if entry.names]
        return sorted(named, key=lambda entry: list(KINDS).index(entry.kind))

    @property
    def _reserved(self) -> list[Entry]:
        return [entry.with_reserved_names() for entry in self._built_in]

    def find(self, kind: str, name: str) -> Part:
        known = {label: entry.part for entry in self.entries if entry.kind == kind for label in entry.names}
        if name in known:
            return known[name]
        hint = same_distance(name, known) if kind == "metric" else did_you_mean(name.lower(), known)
        message = f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(sorted(known))}."
        raise InputError(" ".join([message, *([_ANY_FUNCTION] if kind == "metric" else []), *self.problems]))

    def add_hooks(self, plugin: object, source: str) -> None:
        """As `register` would, for each part that the hooks return. Any fault is an error."""
        found = Registry()
        found._add_plugin(plugin, source)
        if found.problems:
            raise PluginError(" ".join(found.problems))
        for entry in found._installed:
            self.register(entry.part, source)

    def register(self, part: Any, source: str = "") -> None:
        kind = next((kind for kind, base in KINDS.items() if isinstance(part, base)), None)
        if kind is None:
            raise InputError(
                f"Only a metric, a graph builder or a verifier can be registered, not {part!r}. "
                "Decorate a function with @farpoint.metric first."
            )
        entry = Entry(kind, part, source or f"farpoint.register in {type(part).__module__}")
        with self._lock:
            _check_names(entry, self._reserved)
            self._registered = [*(old for old in self._registered if not _rivals(old, [entry])), entry]

    def _load_installed(self) -> None:
        if self._has_searched:
            return
        self._has_searched = True
        # Sorted, so that the same plugin wins a contested name on every machine.
        points = {_source_of(point): point for point in metadata.entry_points(group="farpoint")}
        try:
            for source, point in sorted(points.items()):
                self._attempt(source, "cannot be loaded", self._add_installed, point, source)
        except KeyboardInterrupt:
            self._has_searched, self.problems, self._installed = False, [], []
            raise
        for problem in self.problems:
            warnings.warn(problem, RuntimeWarning, stacklevel=2)

    def _attempt(self, source: str, trouble: str, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except (Exception, SystemExit) as error:
            if source in _BUILT_IN:
                raise
            cause = str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"
            self.problems.append(f"The plugin {source} {trouble}. {cause}")

    def _add_installed(self, point: metadata.EntryPoint, source: str) -> None:
        self._add_plugin(point.load(), source)

    def _add_plugin(self, plugin: object, source: str) -> None:
        # A manager of its own, because pluggy gives up on all plugins at the first fault in one.
        manager = pluggy.PluginManager("farpoint")
        manager.add_hookspecs(hooks)
        manager.register(plugin, source)
        marked = {hook.name: hook for hook in manager.get_hookcallers(plugin) or ()}
        for name, hook in marked.items():
            self._attempt(source, f"has a faulty hook {name}", self._add_hook, hook, source)
        unmarked = [name for name in _HOOKS if name not in marked and hasattr(plugin, name)]
        for name in unmarked:
            self.problems.append(f"The plugin {source} must mark {name} with @farpoint.hookimpl.")
        if not marked and not unmarked:
            raise PluginError(f"It has no hook. Point it at a module with one of {', '.join(_HOOKS)}.")

    def _add_hook(self, hook: pluggy.HookCaller, source: str) -> None:
        if hook.name not in _HOOKS:
            raise PluginError(f"There is no such hook.{did_you_mean(hook.name, _HOOKS)}")
        for implementation in hook.get_hookimpls():
            parts = implementation.function()
            if not isinstance(parts, Iterable):
                raise PluginError(f"It must return a list of parts, not {parts!r}.")
            for part in parts:
                entry = Entry(_HOOKS[hook.name], part, source)
                self._attempt(source, f"has a {entry.kind} that is left out", self._add_entry, entry)

    def _add_entry(self, entry: Entry) -> None:
        if not isinstance(entry.part, KINDS[entry.kind]):
            raise PluginError(
                f"{entry.part!r} is not an instance of farpoint.{KINDS[entry.kind].__name__}. "
                "Call a class, and decorate a function with @farpoint.metric."
            )
        if entry.source in _BUILT_IN:
            _check_names(entry, self._built_in)
            self._built_in.append(entry)
        else:
            _check_names(entry, self._reserved + self._installed)
            self._installed.append(entry)


def _source_of(point: metadata.EntryPoint) -> str:
    return f"{point.dist.name} {point.dist.version} ({point.value})" if point.dist else point.value


def _rivals(entry: Entry, others: list[Entry]) -> list[Entry]:
    return [other for other in others if other.kind == entry.kind and set(other.names) & set(entry.names)]


def _check_names(entry: Entry, others: list[Entry]) -> None:
    if isinstance(entry.part.aliases, str) or not all(
        isinstance(name, str) and _NAME.fullmatch(name) for name in entry.names
    ):
        raise PluginError(
            f"{type(entry.part).__name__} needs a `name`, and a tuple of any `aliases`, made of letters, "
            f"digits and _.+-, not {entry.part.name!r} and {entry.part.aliases!r}."
        )
    for rival in _rivals(entry, others):
        name = min(set(entry.names) & set(rival.names))
        raise PluginError(f"The {entry.kind} name {name!r} is taken by {rival.source}. Choose another.")


@functools.cache
def registry() -> Registry:
    return Registry()


def register(part: Registered) -> Registered:
    """Make a metric, graph builder or verifier known by its name in this process, with no packaging.

    It replaces any part of that name, so a notebook's cell can be run again. Only the built-in names of
    version 0.1.0 are refused. A class is called with no arguments. The argument is returned, so this also
    serves as a decorator.
    """
    registry().register(part() if isinstance(part, type) and issubclass(part, Part) else part)
    return part
