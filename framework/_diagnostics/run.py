"""`farpoint.audit`: builds the graphs, and puts each through every examination."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._api.index import Index, contents_of, prepared
from farpoint._parts.contracts import GraphBuilder
from farpoint._parts.exact_lists import unwrapped
from farpoint._parts.given_graph import FILE_FORMS
from farpoint._parts.resolve import resolve_graph, resolve_metric
from farpoint._pipeline import steps
from farpoint._pipeline.filter import Links, links_of
from farpoint._pipeline.origin import origin_of
from farpoint._pipeline.settings import MetricLike, Settings, checked_question
from farpoint._runtime.errors import InputError
from farpoint._space.graph import Graph, checked_graph
from farpoint._space.space import Space
from farpoint._store.contents import Contents
from farpoint.inputs import is_sparse, whole_number
from farpoint.kernels import Ids

from .connectivity import survey
from .detours import afflicted, worst_detours
from .false_positives import Filtered, explain, run_filter, true_inliers
from .figures import GraphFigures
from .neighbourhood import missed_neighbourhood
from .reach import Reach, greedy_figures, measure_reach, monotonic_figures
from .report import Audit
from .scene import Scene

_WHOLE, _SAMPLE = 2000, 200
"""By default, up to `_WHOLE` distinct objects are all looked at, and `_SAMPLE` of any more."""


class _Stage(NamedTuple):
    name: str
    graph: Graph
    list_length: int

    @property
    def links(self) -> Links:
        return links_of(self.graph)


def audit(
    data: Any,
    r: float,
    k: int,
    *,
    labels: Iterable[Any] | None = None,
    metric: MetricLike | None = None,
    graph: Any = None,
    sample: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> Audit:
    """Report how well one or more graphs serve the question (`r`, `k`), and where they fail.

    Args:
        data: The objects, or a built `Index`.
        labels: A name for each object. By default, a pandas frame's index or the index's own labels.
        metric: As for `Index`. By default `"l2"`, or the index's own.
        graph: Whatever `Index` takes as a graph, a list of such graphs, or a dict of them by the names to
            report. By default `"mrpg"`, or the index's own graph as it stands.
        sample: The most sources, and the most false positives, to look at closely. By default all of up to
            2,000 distinct objects, and otherwise 200.
        seed: Fixes the sample, and the graphs unless an index has fixed them.
    """
    running = {"seed": seed, "threads": threads, "progress": progress}
    return audit_rows(
        data, r, k, rows=None, labels=labels, metric=metric, graph=graph, sample=sample, **running
    )


def audit_rows(
    data: Any,
    r: float,
    k: int,
    *,
    rows: NDArray[np.int64] | None,
    labels: Iterable[Any] | None,
    metric: MetricLike | None,
    graph: Any,
    sample: int | None,
    **running: Any,
) -> Audit:
    """`audit`, with positions counted in a file's `rows`. `running` holds seed, threads and progress."""
    question, wanted = checked_question(r, k), _wanted_graphs(graph)
    sample = None if sample is None else whole_number("sample", sample, 1)
    settings = Settings.resolve("l2" if metric is None else metric, "mrpg", "auto", **running)
    index = contents_of(data) if isinstance(data, Index) else None
    if index is not None:
        space, origin = _space_of(index, settings, metric), index.origin
        if labels is not None:
            origin = origin_of(None, labels, len(data))._replace(rows=origin.rows)
    else:
        bare, origin, _ = prepared(data, labels, settings, is_kept=True)
        space, origin = bare.space, origin._replace(rows=rows)
    if space is None:
        raise InputError("There are no objects, so there is no graph to audit. Give at least one object.")

    if index is not None and not wanted:
        own = _built_stage(index, space)
        builds = [(own.name, [own])]
    else:
        builds = [_build(space, name, builder) for name, builder in wanted or [(None, settings.builder)]]

    sample = sample or (_WHOLE if len(space) <= _WHOLE else _SAMPLE)
    # Any k from the number of objects up asks the same question.
    scene = Scene(space, question.r, min(question.k, len(space.ids)), sample, settings.seed, origin)
    return _examine(scene, question.k, builds)


def _wanted_graphs(given: Any) -> list[tuple[str | None, GraphBuilder]]:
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


def _space_of(index: Contents, settings: Settings, metric: MetricLike | None) -> Space | None:
    own = index.settings
    if metric is not None and resolve_metric(metric).describe() != own.metric.describe():
        raise InputError(
            f"The index was built with the metric {own.metric.describe()!r}. Leave the metric out, "
            "or audit the data itself."
        )
    settings = dataclasses.replace(
        settings,
        threads=settings.threads or own.threads,
        progress=own.progress if settings.progress is None else settings.progress,
    )
    return index.built.for_question(settings.workers()).space


def _built_stage(index: Contents, space: Space) -> _Stage:
    name, graph = index.built.graph_name, index.built.graph or _no_links(space)
    builder = index.settings.builder if index.settings.builder.describe() == name else None
    # Of a loaded graph, or of what `auto` chose, only the name is left.
    if builder is None and name.partition(":")[0] not in FILE_FORMS:
        with contextlib.suppress(InputError):
            builder = resolve_graph(name)
    return _Stage(name, graph, _list_length(space, builder, graph))


def _build(space: Space, name: str | None, builder: GraphBuilder) -> tuple[str, list[_Stage]]:
    builder, stages = builder.choose(space, None), []
    with space.step("build"):
        for step, made in builder.stages(space):
            with steps.blamed_on("graph", builder):
                graph = _no_links(space) if made is None else checked_graph(made, len(space), space.ids)
            stages.append(_Stage(str(step), graph, _list_length(space, builder, graph)))
    if not stages:
        with steps.blamed_on("graph", builder):
            raise ValueError("Its stages() must yield at least the finished graph.")
    return name or builder.describe(), stages


def _no_links(space: Space) -> Graph:
    return checked_graph(np.empty((len(space), 0), np.int32), len(space), space.ids)


def _list_length(space: Space, builder: GraphBuilder | None, graph: Graph) -> int:
    """The K of the K-NN lists: the builder's `degree`, or else the median number of links."""
    degree = getattr(builder and unwrapped(builder), "degree", None)
    if not isinstance(degree, int):
        degree = int(np.median(np.diff(graph.offsets)))
    return min(max(degree, 1), len(space) - 1)


def _examine(scene: Scene, k: int, builds: list[tuple[str, list[_Stage]]]) -> Audit:
    space, stages = scene.space, [stage for _, stages in builds for stage in stages]
    with space.step("filter"):
        filtered = [run_filter(scene, stage.graph) for stage in stages]
    with space.step("verify"):
        is_inlier = true_inliers(scene, filtered)
    with space.step("follow paths"):
        sources = scene.sample_of(np.ones(len(space), bool))
        reaches = measure_reach(scene, sources, [(stage.links, stage.list_length) for stage in stages])

    evidence = zip(filtered, reaches, strict=True)
    figures, neighbourhoods = [], []
    with space.step("explain"):
        for name, (_, own) in zip(_distinct([name for name, _ in builds]), builds, strict=True):
            steps, worst = zip(
                *(_figures(scene, stage, *next(evidence), sources, is_inlier) for stage in own), strict=True
            )
            figures.append(dataclasses.replace(steps[-1], name=name, steps=steps if len(steps) > 1 else ()))
            neighbourhoods.append(missed_neighbourhood(scene, own[-1].links, worst[-1]))
    outliers = int(space.weights[~is_inlier].sum())
    return Audit(scene, k, outliers, figures, [own[-1].links for _, own in builds], neighbourhoods)


def _figures(
    scene: Scene, stage: _Stage, filtered: Filtered, reach: Reach, sources: Ids, is_inlier: NDArray[np.bool_]
) -> tuple[GraphFigures, Ids]:
    """One graph's figures, and the sources that it serves worst."""
    connectivity, components = survey(scene, stage.links)
    false_positives, cases = explain(scene, stage.links, components, filtered, is_inlier)
    worst = afflicted(cases, sources, reach.monotonic)
    figures = GraphFigures(
        name=stage.name,
        connectivity=connectivity,
        monotonic=monotonic_figures(scene, reach, *worst_detours(scene, stage.links, worst)),
        reachability=greedy_figures(scene, reach, stage.list_length),
        false_positives=false_positives,
    )
    return figures, worst


def _distinct(names: list[str]) -> Iterator[str]:
    for place, name in enumerate(names):
        yield f"{name} ({names[: place + 1].count(name)})" if names.count(name) > 1 else name
