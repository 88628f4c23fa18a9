"""`farpoint.audit`: builds the graphs, and puts each through every examination."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._api.functions import prepared
from farpoint._api.index import Index, contents_of
from farpoint._api.store.contents import Contents
from farpoint._plugins.resolve import resolve_metric
from farpoint._questions.origin import origin_of
from farpoint._questions.settings import MetricLike, Settings, checked_question
from farpoint._runtime.errors import InputError
from farpoint._search.space import Space
from farpoint.inputs import whole_number
from farpoint.kernels import Ids

from .advice import advise
from .builds import Build, Stage, build_all, held_by, wanted_graphs, without_lists
from .figures import Difference, Entry, GraphFigures, LinkFigures
from .measures.connectivity import survey
from .measures.cost import cost_of
from .measures.detours import afflicted, worst_detours
from .measures.entry import from_entry
from .measures.false_positives import explain, false_count, run_filter, true_inliers
from .measures.reach import difference, greedy_figures, measure_reach, monotonic_figures
from .neighbourhood import missed_neighbourhood
from .result import Audit
from .scene import NamedSpace, Scene

_WHOLE, _SAMPLE = 2000, 200
"""By default, up to `_WHOLE` distinct objects are all looked at, and `_SAMPLE` of any more."""


def audit(
    data: Any,
    r: float | None = None,
    k: int | None = None,
    *,
    labels: Iterable[Any] | None = None,
    metric: MetricLike | None = None,
    graph: Any = None,
    sample: int | None = None,
    entry: int | None = None,
    breadth: int | None = None,
    rebuild: bool = True,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> Audit:
    """Report how well one or more graphs serve the question (`r`, `k`), and what to change.

    With no question, report only on the links, and on the objects that a nearest-neighbour search misses.

    Args:
        data: The objects, or a built `Index`.
        labels: A name for each object. By default, a pandas frame's index or the index's own labels.
        metric: As for `Index`. By default `"l2"`, or the index's own.
        graph: Whatever `Index` takes as a graph, a list of such graphs, or a dict of them by the names to
            report. By default `"mrpg"`, or the index's own graph as it stands.
        sample: The most sources, and the most false positives, to look at closely. By default all of up to
            2,000 distinct objects, and otherwise 200.
        entry: The position at which searches begin. By default the graph's own entry point, or a medoid.
        breadth: How many objects a search keeps in view. By default the imported index's own number, or 10.
        rebuild: Whether to build the graph again: without exact lists, and on a sample with other options.
        seed: Fixes the sample, and the graphs unless an index has fixed them.
    """
    asked = {"labels": labels, "metric": metric, "graph": graph, "sample": sample, "rebuild": rebuild}
    running: dict[str, Any] = {"seed": seed, "threads": threads, "progress": progress}
    return audit_rows(data, r, k, rows=None, entry=entry, breadth=breadth, **asked, **running)


def audit_rows(
    data: Any,
    r: float | None,
    k: int | None,
    *,
    rows: NDArray[np.int64] | None,
    labels: Iterable[Any] | None,
    metric: MetricLike | None,
    graph: Any,
    sample: int | None,
    entry: int | None,
    breadth: int | None,
    rebuild: bool,
    **running: Any,
) -> Audit:
    """`audit`, with positions counted in a file's `rows`. `running` holds seed, threads and progress."""
    if (r is None) != (k is None):
        raise InputError("A question needs both r and k. Give both, or neither to audit only the links.")
    question, wanted = None if r is None else checked_question(r, k), wanted_graphs(graph)
    sample = None if sample is None else whole_number("sample", sample, 1)
    breadth = None if breadth is None else whole_number("breadth", breadth, 1)
    settings = Settings.resolve("l2" if metric is None else metric, "mrpg", "auto", **running)
    index = contents_of(data, with_links=True) if isinstance(data, Index) else None
    if index is not None:
        space, origin = _space_of(index, settings, metric), index.origin
        if labels is not None:
            origin = origin_of(None, labels, len(data))._replace(rows=origin.rows)
    else:
        bare, origin, _ = prepared(data, labels, settings, is_kept=True)
        space, origin = bare.space, origin._replace(rows=rows)
    if space is None:
        raise InputError("There are no objects, so there is no graph to audit. Give at least one object.")

    named = NamedSpace(space, origin)
    start = None if entry is None else named.position_of("entry", entry)
    if index is not None and not wanted:
        builds = [held_by(index, space)]
    else:
        builds = build_all(space, wanted or [(None, settings.builder)])
    with space.step("search"):
        entries = [from_entry(named, build.graph, build.given, start, breadth) for build in builds]
    links = [build.stages[-1].links for build in builds]
    if question is None:
        figures = [
            LinkFigures(name=build.name, connectivity=survey(named, own)[0], entry=found)
            for build, own, found in zip(builds, links, entries, strict=True)
        ]
        return Audit(named, figures, links)

    sample = sample or (_WHOLE if len(space) <= _WHOLE else _SAMPLE)
    # Any k from the number of objects up asks the same question.
    scene = Scene(space, origin, question.r, min(question.k, len(space.ids)), sample, settings.seed)
    examination = _Examination(scene, builds, rebuild)
    graphs, worst = zip(*examination.finished_graphs(entries), strict=True)
    drawn = [missed_neighbourhood(scene, *pair) for pair in zip(links, worst, strict=True)]
    return Audit(scene, graphs, links, question.k, int(space.weights[~examination.is_inlier].sum()), drawn)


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


class _Examination:
    """One question, put to every stage of every build. They share its answer and its sources."""

    def __init__(self, scene: Scene, builds: list[Build], rebuild: bool) -> None:
        self._scene, self._builds, self._builds_again = scene, builds, rebuild
        space, stages = scene.space, [stage for build in builds for stage in build.stages]
        with space.step("filter"):
            self._filtered = {stage.graph: run_filter(scene, stage.graph) for stage in stages}
        with space.step("verify"):
            self.is_inlier = true_inliers(scene, list(self._filtered.values()))
        with space.step("follow paths"):
            self._sources = scene.sample_of(np.ones(len(space), bool))
            found = measure_reach(
                scene, self._sources, [(stage.links, stage.list_length) for stage in stages]
            )
        self._reach = dict(zip(self._filtered, found, strict=True))

    def finished_graphs(self, entries: list[Entry]) -> Iterator[tuple[GraphFigures, Ids]]:
        """Each build's figures, and the sources that it serves worst."""
        first = self._builds[0]
        for build, entry in zip(self._builds, entries, strict=True):
            with self._scene.space.step("explain"):
                steps, worst = zip(*self._steps(build), strict=True)
            figures = dataclasses.replace(
                self._with_advice(build, steps[-1]),
                name=build.name,
                entry=entry,
                difference=None
                if build is first
                else self._difference(build.stages[-1], first.name, first.stages[-1]),
                steps=steps if len(steps) > 1 else (),
            )
            yield figures, worst[-1]

    def _difference(self, stage: Stage, name: str, other: Stage) -> Difference:
        return difference(self._scene, self._reach[stage.graph], name, self._reach[other.graph])

    def _steps(self, build: Build) -> Iterator[tuple[GraphFigures, Ids]]:
        scene, has_lists = self._scene, build.graph.exact is not None
        unlisted = without_lists(scene.space, build) if self._builds_again and has_lists else None
        for place, stage in enumerate(build.stages):
            reach, before = self._reach[stage.graph], build.stages[place - 1]
            connectivity, components = survey(scene, stage.links)
            false, cases = explain(
                scene, stage.graph, components, self._filtered[stage.graph], self.is_inlier
            )
            if unlisted is not None:
                count = false_count(scene, run_filter(scene, unlisted[place]), self.is_inlier)
                false = dataclasses.replace(false, without_exact_lists=count)
            worst = afflicted(cases, self._sources, reach.monotonic)
            figures = GraphFigures(
                name=stage.name,
                connectivity=connectivity,
                monotonic=monotonic_figures(scene, reach, *worst_detours(scene, stage.links, worst)),
                reachability=greedy_figures(scene, reach, stage.list_length),
                false_positives=false,
                difference=self._difference(stage, before.name, before) if place else None,
            )
            yield figures, worst

    def _with_advice(self, build: Build, figures: GraphFigures) -> GraphFigures:
        scene, false = self._scene, figures.false_positives
        if not false.count:
            return figures
        ids = np.flatnonzero(self.is_inlier & self._filtered[build.graph].leaves(scene.k)).astype(np.int32)
        cost = cost_of(scene, build.graph, ids)
        advice = advise(scene, build, self.is_inlier, false.count) if self._builds_again else None
        return dataclasses.replace(
            figures, false_positives=dataclasses.replace(false, cost=cost, advice=advice)
        )
