"""The graphs that an audit looks at, after each step of their builds."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from farpoint._api.store.contents import Contents
from farpoint._plugins.contracts import GraphBuilder
from farpoint._plugins.given_graph import FILE_FORMS, GivenGraph
from farpoint._plugins.resolve import resolve_graph
from farpoint._plugins.with_exact_lists import unwrapped, with_options
from farpoint._questions import steps
from farpoint._questions.filter import Links, links_of
from farpoint._runtime.errors import InputError
from farpoint._search.graph import Graph, checked_graph
from farpoint._search.space import Space
from farpoint.inputs import is_sparse


class Stage(NamedTuple):
    name: str
    graph: Graph
    list_length: int

    @property
    def links(self) -> Links:
        return links_of(self.graph)


class Build(NamedTuple):
    name: str
    builder: GraphBuilder | None  # None if only the graph is left of it
    stages: list[Stage]

    @property
    def graph(self) -> Graph:
        return self.stages[-1].graph

    @property
    def given(self) -> GivenGraph | None:
        """Its links as they came, if it was made elsewhere."""
        inner = self.builder and unwrapped(self.builder)
        return inner if isinstance(inner, GivenGraph) else None


def wanted_graphs(given: Any) -> list[tuple[str | None, GraphBuilder]]:
    if given is None:
        return []
    wanted: list[tuple[str | None, Any]]
    if isinstance(given, Mapping) and not is_sparse(given):  # one of SciPy's formats is a dict
        wanted = [(str(name), graph) for name, graph in given.items()]
    elif isinstance(given, list | tuple) and not any(map(_is_row_of_ids, given)):
        wanted = [(None, graph) for graph in given]
    else:
        wanted = [(None, given)]
    if not wanted:
        raise InputError("The list of graphs is empty. Name at least one, such as 'mrpg'.")
    return [(name, resolve_graph(graph)) for name, graph in wanted]


def _is_row_of_ids(item: Any) -> bool:
    return isinstance(item, list | tuple | np.ndarray) and all(map(np.isscalar, item[:1]))


def held_by(index: Contents, space: Space) -> Build:
    name, graph = index.built.graph_name, index.built.graph or _no_links(space)
    builder = index.settings.builder if index.settings.builder.describe() == name else None
    # Of a loaded graph, or of what `auto` chose, only the name is left.
    if builder is None and name.partition(":")[0] not in FILE_FORMS:
        with contextlib.suppress(InputError):
            builder = resolve_graph(name)
    return Build(name, builder, [Stage(name, graph, _list_length(space, builder, graph))])


def build_all(space: Space, wanted: list[tuple[str | None, GraphBuilder]]) -> list[Build]:
    builds = [_build(space, name, builder) for name, builder in wanted]
    names = _distinct([build.name for build in builds])
    return [build._replace(name=name) for build, name in zip(builds, names, strict=True)]


def without_lists(space: Space, build: Build) -> list[Graph] | None:
    """Each stage of the same build with no exact lists, if it can be had. Their links shape later steps."""
    if build.builder is None or "exact_count" not in options_of(build.builder):
        return None
    stages = _build(space, None, with_options(build.builder, {"exact_count": 0})).stages
    return [stage.graph for stage in stages[-len(build.stages) :]]


def options_of(builder: GraphBuilder) -> dict[str, Any]:
    if not dataclasses.is_dataclass(builder):
        return {}
    return {field.name: getattr(builder, field.name) for field in dataclasses.fields(builder) if field.init}


def checked(space: Space, builder: GraphBuilder, made: Any) -> Graph:
    with steps.blamed_on("graph", builder):
        return _no_links(space) if made is None else checked_graph(made, len(space), space.ids)


def _build(space: Space, name: str | None, builder: GraphBuilder) -> Build:
    builder, stages = builder.choose(space, None), []
    with space.step("build"):
        for step, made in builder.stages(space):
            graph = checked(space, builder, made)
            stages.append(Stage(str(step), graph, _list_length(space, builder, graph)))
    if not stages:
        with steps.blamed_on("graph", builder):
            raise ValueError("Its stages() must yield at least the finished graph.")
    return Build(name or builder.describe(), builder, stages)


def _no_links(space: Space) -> Graph:
    return checked_graph(np.empty((len(space), 0), np.int32), len(space), space.ids)


def _list_length(space: Space, builder: GraphBuilder | None, graph: Graph) -> int:
    """The K of the K-NN lists: the builder's `degree`, or else the median number of links."""
    degree = getattr(builder and unwrapped(builder), "degree", None)
    if not isinstance(degree, int):
        degree = int(np.median(np.diff(graph.offsets)))
    return min(max(degree, 1), len(space) - 1)


def _distinct(names: list[str]) -> Iterator[str]:
    for place, name in enumerate(names):
        yield f"{name} ({names[: place + 1].count(name)})" if names.count(name) > 1 else name
