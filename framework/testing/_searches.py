"""What every graph builder and verifier must satisfy."""

import functools
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint._plugins.contracts import GraphBuilder, Metric, Question, Verifier, taught
from farpoint._plugins.resolve import resolve_graph, resolve_metric, resolve_verifier
from farpoint._questions import steps
from farpoint._questions.detection import answer
from farpoint._runtime.workers import Workers
from farpoint._search.graph import Graph, checked_graph
from farpoint._search.making import make_space
from farpoint._search.space import Space

from ._examples import all_distances, prepared, smallest_failure, state_of

_MOST_OBJECTS = 1000

Check = Callable[[Callable[[], Space]], str | None]
"""Gets a maker of equal spaces, and returns the fault that it finds."""


def check_graph(builder: Any, objects: Any = None, *, metric: Any = "l2") -> None:
    """Check that a builder's graphs are well formed, repeat with the seed, and lead to exact answers.

    `objects`, of which the first 1,000 are used, are by default points with clusters, strays and copies.
    """
    __tracebackhide__ = True
    part = resolve_graph(builder)
    for measure, few in _cases(objects, metric):
        if fault := _first_fault(functools.partial(_graph_fault, part), measure, few):
            raise AssertionError(f"The graph {part.describe()!r}, with {measure.describe()!r}, {fault}")


def check_verifier(verifier: Any, objects: Any = None, *, metric: Any = "l2") -> None:
    """Check a verifier's counts against all pairs, with copies, ties at r, and several questions a space.

    Without `objects`, one that does not ask for the triangle inequality also gets a distance without it.
    """
    __tracebackhide__ = True
    part = resolve_verifier(verifier)
    cases = list(_cases(objects, metric))
    steps.check_fit(cases[0][0], part)
    if objects is None and not part.needs_triangle_inequality:
        measure = resolve_metric(squared_difference)
        cases.append((measure, measure.prepare(range(40))))
    for measure, few in cases:
        if fault := _first_fault(functools.partial(_verifier_fault, part), measure, few):
            raise AssertionError(f"The verifier {part.describe()!r}, with {measure.describe()!r}, {fault}")


def squared_difference(a: int, b: int) -> int:
    return (a - b) ** 2


def _cases(objects: Any, metric: Any) -> Iterator[tuple[Metric, Any]]:
    measure = resolve_metric(metric) if objects is None else taught(resolve_metric(metric), objects)
    everything = prepared(measure, _points() if objects is None else objects)[:_MOST_OBJECTS]
    size = everything.shape[0]
    for positions in ([0], [0, 1], [0] * 5, [0, 1, 0, 2, 0, 1], range(min(size, 40))):
        yield measure, everything[np.array(positions)]
    if size > 40:
        yield measure, everything


def _points() -> NDArray[np.float64]:
    """Enough for a space to be divided into cells, on a grid that makes many distances equal."""
    rng = np.random.default_rng(0)
    centres, spreads = rng.integers(-20, 20, (4, 3)), rng.choice([3, 3, 3, 15], (640, 1))
    points: NDArray[np.float64] = centres[rng.integers(4, size=640)] + spreads * rng.normal(size=(640, 3))
    return points.round() + 0.5


def _first_fault(check: Check, metric: Metric, objects: Any) -> str | None:
    def fault_in(some: Any) -> str | None:
        try:
            return check(lambda: make_space(metric, some, 0, Workers(1)))
        except Exception as error:
            return f"raises {type(error).__name__}: {error}"

    return smallest_failure(fault_in, objects)


def _questions(space: Space) -> Iterator[tuple[Question, NDArray[np.int64]]]:
    """Questions whose radii are distances that occur, each with every id's true count."""
    matrix = all_distances(space)
    occurring = np.sort(matrix[np.isfinite(matrix)])
    gaps = np.unique(occurring)
    radii = [
        occurring[len(occurring) // 20],
        0.0,
        gaps[min(1, len(gaps) - 1)],
        gaps[len(gaps) // 2],
        gaps[-1],
    ]
    np.fill_diagonal(matrix, np.inf)
    for r in dict.fromkeys(radii):
        counts = (matrix <= r) @ space.weights + space.weights - 1
        for k in dict.fromkeys([1, int(np.median(counts)) + 1, max(len(space.ids) - 1, 1)]):
            yield Question(float(r), k), counts


def _verifier_fault(verifier: Verifier, new_space: Callable[[], Space]) -> str | None:
    space = new_space()
    before, everyone = state_of(space.objects), np.arange(len(space), dtype=np.int32)
    for question, counts in _questions(space):
        for candidates in (everyone, everyone[len(space) // 2 :: 3]):
            chosen = verifier.choose(space, candidates, question)
            found = steps.verified_counts(space, chosen, candidates, question)
            is_wrong = np.minimum(found, question.k) != np.minimum(counts[candidates], question.k)
            for slot in np.flatnonzero(is_wrong)[:1]:
                return (
                    f"counts {found[slot]} neighbours of objects[{space.positions[candidates[slot]]}] at "
                    f"r={question.r}, k={question.k}, where there are {counts[candidates[slot]]}."
                )
    return "changes the space's objects." if state_of(space.objects) != before else None


def _graph_fault(builder: GraphBuilder, new_space: Callable[[], Space]) -> str | None:
    space = new_space()
    before, builder = state_of(space.objects), builder.choose(space, None)
    built = steps.build(space, builder, None, bounds=True)
    if state_of(space.objects) != before:
        return "changes the space's objects."
    other = new_space()
    if _contents(builder.build(other), other) != _contents(built.graph, space):
        return "builds two different graphs from one seed. Draw from space.rng()."
    if type(builder).stages is not GraphBuilder.stages:
        last = deque(builder.stages(other), maxlen=1)[0][1]
        if _contents(last, other) != _contents(built.graph, space):
            return "has a last stage that is not the graph it builds."
    for question, counts in _questions(space):
        found = answer(built, question, resolve_verifier("linear"), Workers(1)).outliers
        if found.tolist() != np.flatnonzero(counts[space.ids] < question.k).tolist():
            return f"leads to the wrong outliers at r={question.r}, k={question.k}."
    return None


def _contents(made: Graph | NDArray[Any] | None, space: Space) -> list[list[Any]]:
    if made is None:
        return []
    graph = checked_graph(made, len(space), space.ids)
    return [np.asarray(array).tolist() for array in (graph.offsets, graph.links, graph.pivots)]
