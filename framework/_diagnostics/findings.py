"""An audit's figures in plain words, the most important first."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from farpoint._files.wording import counted, quoted
from farpoint._pages import number, percent

from .figures import CAUSES, Connectivity, Detour, GraphFigures, Named

_LONGEST_PATH = 10


def findings(graphs: Sequence[GraphFigures], r: float) -> list[str]:
    if len(graphs) == 1:
        return list(about_one(graphs[0], r))
    ranked = sorted(graphs, key=lambda graph: graph.false_positives.count)
    counts = ", ".join(f"{graph.name} {graph.false_positives.count:,}" for graph in ranked)
    return [
        f"False positives, the fewest first: {counts}.",
        *(f"{graph.name}: {sentence}" for graph in graphs for sentence in about_one(graph, r)),
    ]


def about_one(graph: GraphFigures, r: float) -> Iterator[str]:
    yield _false_positives(graph)
    yield _connectivity(graph.connectivity)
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


def path_text(detour: Detour) -> str:
    steps = [f"{called(step)} at {number(step.distance)}" for step in detour.path[1:]]
    if len(steps) > _LONGEST_PATH:
        steps[4:-4] = [f"{len(steps) - 8:,} more"]
    return " -> ".join([called(detour.path[0]), *steps])


def _false_positives(graph: GraphFigures) -> str:
    false = graph.false_positives
    if not false.count:
        return "The filter clears every inlier: there are no false positives."
    cause, share = max(false.causes.items(), key=lambda item: item[1].value or 0)
    cases = sum(case.cause == cause for case in false.cases)
    return (
        f"The filter fails to clear {counted(false.count, 'inlier')}. The commonest cause is "
        f"{CAUSES[cause]}: {cases:,} of {'' if share.exact else 'a sample of '}{share.sample:,}."
    )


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
