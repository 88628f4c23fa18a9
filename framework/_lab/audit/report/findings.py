"""An audit's further figures in plain words, and the terms that they use."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from farpoint._data.wording import counted, quoted
from farpoint._lab.audit.figures import Connectivity, Detour, GraphFigures, LinkFigures, Named, Remedy
from farpoint._pages import number, percent

_LONGEST_PATH = 10

LINK_TERMS = {
    "A strong component": "is a group in which paths lead from every object to every other. In a weak one, "
    "they would if all links were two-way.",
    "Reciprocity": "is the share of links that are two-way.",
    "Hubness": "is the skewness of the numbers of links to an object.",
    "A pivot": "is an object that the filter may pass through although it lies beyond r.",
}
TERMS = {
    "Neighbours": "are the others within r of an object, and an inlier has at least k.",
    "Greedy-Counting": "is the filter: from an object, its source, it follows links through neighbours "
    "until it has met k.",
    "A monotonic path": "never comes closer to its source again, and a detour does.",
    "An exact list": "holds an object's true nearest, and can decide it with no walk.",
    "Recall": "is the share of its K nearest that an object links to.",
    **LINK_TERMS,
}


def findings(graphs: Sequence[LinkFigures], r: float | None, *, has_copies: bool) -> list[str]:
    return [
        f"{graph.name}: {sentence}" if len(graphs) > 1 else sentence
        for graph in graphs
        for sentence in about_one(graph, r, has_copies=has_copies)
    ]


def about_one(graph: LinkFigures, r: float | None, *, has_copies: bool) -> Iterator[str]:
    sentence = _connectivity(graph.connectivity)
    yield f"With copies as one object, {sentence[0].lower()}{sentence[1:]}" if has_copies else sentence
    if r is None or not isinstance(graph, GraphFigures):
        return
    yield _reach(graph)
    if graph.monotonic.worst_detours:
        yield _detour(graph.monotonic.worst_detours[0], r)
    if graph.steps:
        before, after = min(
            pairwise(graph.steps),
            key=lambda pair: pair[1].false_positives.count - pair[0].false_positives.count,
        )
        if after.false_positives.count < before.false_positives.count:
            yield (
                f"Of the later steps, {after.name} helps most: false positives fall from "
                f"{before.false_positives.count:,} to {after.false_positives.count:,}."
            )


def called(item: Named) -> str:
    return f"#{item.position}" if item.text is None else f"{quoted(item.text)} (#{item.position})"


def remedy_text(remedy: Remedy) -> str:
    """The changed graph's name, with the change itself where that does not show it."""
    if remedy.graph is None or remedy.change in remedy.graph:
        return remedy.graph or remedy.change
    return f"{remedy.change} ({remedy.graph})"


def path_text(detour: Detour) -> str:
    steps = [f"{called(step)} at {number(step.distance)}" for step in detour.path[1:]]
    if len(steps) > _LONGEST_PATH:
        steps[4:-4] = [f"{len(steps) - 8:,} more"]
    return " -> ".join([called(detour.path[0]), *steps])


def _connectivity(figures: Connectivity) -> str:
    if figures.strong_components == 1:
        return "Every object can be reached from every other."
    size = sum(figures.in_degrees.objects.values())
    if figures.weak_components > 1:
        shape = f"The graph falls into {figures.weak_components:,} separate pieces, and has"
    else:
        shape = "The graph is one piece, but one-way links split it into"
    unlinked = f" Nothing links to {counted(figures.unlinked, 'object')}." if figures.unlinked else ""
    return (
        f"{shape} {figures.strong_components:,} strong components, the largest with "
        f"{percent(figures.largest_strong_component / size)} of the objects.{unlinked}"
    )


def _reach(graph: GraphFigures) -> str:
    reach = graph.reachability
    if reach.with_pivots.value is None:
        return "No source that was looked at has a neighbour to reach within r."
    plain = f" ({percent(reach.without_pivots.value)} without pivots)" if graph.connectivity.pivots else ""
    return (
        f"On average Greedy-Counting can reach {percent(reach.with_pivots.value)} of an object's neighbours"
        f"{plain}, and monotonic paths lead to {percent(graph.monotonic.reached.value)}."
    )


def _detour(detour: Detour, r: float) -> str:
    source, target = detour.path[0], detour.path[-1]
    verdict = "which is beyond r" if detour.peak > r else "which is still within r"
    return (
        f"The worst detour found leads from {called(source)} to {called(target)}, {number(target.distance)} "
        f"away, and strays to {number(detour.peak)}, {verdict}."
    )
