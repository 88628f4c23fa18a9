"""Which option to change. Each is tried on a sample, and none is guessed."""

import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._plugins.contracts import GraphBuilder
from farpoint._plugins.given_graph import FILE_FORMS, GivenGraph
from farpoint._plugins.resolve import resolve_graph, resolve_verifier
from farpoint._plugins.with_exact_lists import unwrapped, with_options
from farpoint._questions.origin import Origin
from farpoint._questions.ranking import rank
from farpoint._questions.steps import Built
from farpoint._runtime.errors import InputError
from farpoint._search.graph import Graph
from farpoint._search.making import for_question, make_space
from farpoint._search.space import Space, scanner_of
from farpoint.links import both_ways

from .builds import Build, checked, options_of
from .figures import Advice, Remedy
from .measures.cost import clock_for
from .measures.false_positives import false_count, run_filter, true_inliers
from .scene import Scene

SAMPLES = (20_000, 60_000)
"""The distinct objects to try changes on: the first of these in which the graph leaves enough.

A sample of over two thirds of the objects saves too little, so then all are taken.
"""
_ENOUGH, _TOO_FEW = 100, 10
_USUAL_LIST = 100
_MOST_LISTED = 0.1
"""Lists for a greater share of the objects would only move the scan into the build."""


class _Change(NamedTuple):
    words: str
    builder: GraphBuilder
    graph: str | None  # as `--graph` takes it


class _Outcome(NamedTuple):
    false_positives: int
    seconds: float
    nbytes: int


class _Held(GraphBuilder):
    """Stands for a graph that cannot be built again."""

    def __init__(self, graph: Graph, *, two_way: bool = False) -> None:
        self._graph, self._two_way = graph, two_way

    def build(self, space: Space) -> Graph:
        return both_ways(space, self._graph) if self._two_way else self._graph


def advise(scene: Scene, build: Build, is_inlier: NDArray[np.bool_], count: int) -> Advice:
    """For a graph that leaves `count` false positives. One that cannot be rebuilt is tried whole."""
    graph, builder = build.graph, build.builder
    lists = 0 if graph.exact is None else len(graph.exact.owners)
    more_lists = _more_lists(scene, graph, int((~is_inlier).sum()) + count)
    if builder is None or not _can_be_rebuilt(builder):
        builder, sizes = _Held(graph), [len(scene.space)]
        changes = list(_changes_to_links(build, more_lists))
    else:
        sizes = [size if 1.5 * size < len(scene.space) else len(scene.space) for size in SAMPLES]
        changes = list(_changes_to_options(builder, build.stages[-1].list_length, lists, more_lists))
    for size in dict.fromkeys(sizes):
        trial = _Trial(scene, is_inlier, size, lists)
        if (before := trial.outcome(builder)).false_positives >= _ENOUGH:
            break
    remedies = []
    for change in changes if trial.is_whole or before.false_positives >= _TOO_FEW else ():
        try:
            after = trial.outcome(change.builder)
        except InputError:
            continue  # the builder takes no such value
        except Exception as error:
            warnings.warn(f"Trying {change.words} raised {type(error).__name__}: {error}", stacklevel=1)
            continue
        remedy = Remedy(
            change=change.words,
            graph=change.graph,
            # Some libraries' builds do not repeat, so even on the whole a count is taken as a ratio.
            expected=round(count * after.false_positives / max(before.false_positives, 1)),
            measured=after.false_positives,
            size_ratio=after.nbytes / before.nbytes,
            build_seconds=after.seconds,
        )
        remedies.append(remedy)
    return Advice(
        objects=len(trial.scene.space),
        is_whole=trial.is_whole,
        r=trial.scene.r,
        false_positives=before.false_positives,
        build_seconds=before.seconds,
        remedies=sorted(remedies, key=lambda remedy: (remedy.measured, remedy.size_ratio)),
    )


class _Trial:
    """Some of the objects, with the same k, and the r that leaves the same share of outliers."""

    def __init__(self, whole: Scene, is_inlier: NDArray[np.bool_], size: int, lists: int) -> None:
        self.is_whole, self._share, self._lists = size == len(whole.space), size / len(whole.space), lists
        self.scene, self._is_inlier = whole, is_inlier
        if not self.is_whole:
            self.scene = _sample(whole, is_inlier, size)
            self._is_inlier = true_inliers(self.scene, [])

    def outcome(self, builder: GraphBuilder) -> _Outcome:
        if not self.is_whole and "exact_count" in (options := options_of(builder)):
            count = self._lists if options["exact_count"] is None else options["exact_count"]
            builder = with_options(builder, {"exact_count": round(count * self._share)})
        space = self.scene.space

        def work(workers: Any) -> Graph:
            with workers.step("try other options"):
                own = for_question(space, workers)
                return checked(own, builder, builder.choose(own, None).build(own))

        graph, workers = clock_for(space).measure(work)
        count = false_count(self.scene, run_filter(self.scene, graph), self._is_inlier)
        return _Outcome(count, sum(workers.seconds.values()), graph.nbytes)


def _sample(whole: Scene, is_inlier: NDArray[np.bool_], size: int) -> Scene:
    space, workers = whole.space, scanner_of(whole.space).workers
    ids = np.random.default_rng(whole.seed).permutation(len(space))[:size]
    # An object keeps its copies, of which more than k change nothing.
    weights = np.minimum(space.weights, whole.k + 1)
    sample = make_space(space.metric, space.objects[np.repeat(ids, weights[ids])], whole.seed, workers)
    outliers = max(1, round(weights[ids].sum() * weights[~is_inlier].sum() / weights.sum()))
    r = rank(Built(sample), outliers, whole.k, resolve_verifier("auto"), workers).r
    return dataclasses.replace(whole, space=sample, r=r, origin=Origin())


def _can_be_rebuilt(builder: GraphBuilder) -> bool:
    inner = unwrapped(builder)
    return not inner.builds_for_many or (bool(options_of(inner)) and not isinstance(inner, GivenGraph))


def _more_lists(scene: Scene, graph: Graph, candidates: int) -> dict[str, int]:
    """Options that give most candidates a list that is long enough to decide. Empty if it has such lists."""
    count, length = (0, _USUAL_LIST) if graph.exact is None else graph.exact.ids.shape
    wanted = min(2 * max(count, candidates), _MOST_LISTED * len(scene.space))
    options = {"exact_count": int(float(f"{wanted:.2g}"))} if wanted >= max(1, 1.5 * count) else {}
    if length < min(scene.k, len(scene.space) - 1) and (count or options):
        options = {"exact_count": count, **options, "exact_degree": scene.k}
    return options


def _changes_to_links(build: Build, more_lists: dict[str, int]) -> Iterator[_Change]:
    name = build.builder.describe() if build.builder else ""
    form, _, path = name.partition(":")
    is_file = form in FILE_FORMS
    yield _Change(
        "two-way links", _Held(build.graph, two_way=True), f"undirected:{path}" if is_file else None
    )
    if more_lists:
        spec = with_options(build.builder, more_lists).describe() if build.builder and is_file else None
        yield _Change(_words(more_lists), with_options(_Held(build.graph), more_lists), spec)


def _changes_to_options(
    builder: GraphBuilder, degree: int, lists: int, more_lists: dict[str, int]
) -> Iterator[_Change]:
    if not builder.builds_for_many:
        yield _Change("mrpg", resolve_graph("mrpg"), "mrpg")
        return
    inner = unwrapped(builder)
    for options in _stronger(inner, degree):
        try:
            changed = dataclasses.replace(inner, **options)  # type: ignore[type-var]
        except InputError:
            continue
        if inner is not builder:
            changed = dataclasses.replace(builder, links_by=changed)  # type: ignore[type-var]
        yield _Change(_words(options), changed, changed.describe())
    if more_lists:
        changed = with_options(builder, more_lists)
        yield _Change(_words(more_lists), changed, changed.describe())
    mrpg = resolve_graph(f"mrpg:degree={max(degree, 1)},exact_count={lists}")
    if not isinstance(inner, type(mrpg)):
        yield _Change("MRPG's links", mrpg, mrpg.describe())


def _stronger(builder: GraphBuilder, degree: int) -> Iterator[dict[str, Any]]:
    """A plugin's options are tried too, where they have the names or the form of the built-in ones."""
    options = options_of(builder)
    defaults: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(builder)}  # type: ignore[arg-type]
    for name, value in options.items():
        if value is False and defaults[name] is True:
            yield {name: True}
        elif name in ("degree", "breadth", "descent_rounds") and isinstance(value, int | None):
            usual = defaults[name] if isinstance(defaults[name], int) else 0
            yield {name: max(2 * (2 * degree if value is None else value), usual)}


def _words(options: dict[str, Any]) -> str:
    return ",".join(f"{name}={value}".lower() for name, value in options.items())
