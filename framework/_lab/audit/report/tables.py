"""An audit's figures as tables, the same on the page and in a terminal."""

from collections.abc import Callable, Sequence
from typing import Any

from farpoint._data.writing.text_table import TextTable
from farpoint._lab.audit.figures import (
    CAUSES,
    DETOURS,
    Advice,
    Degrees,
    Difference,
    GraphFigures,
    LinkFigures,
)
from farpoint._lab.audit.sampling import Share
from farpoint._pages import number, percent
from farpoint._pages.numbers import MISSING

from .findings import called, remedy_text

_Rows = dict[str, Callable[[Any], object]]


def _degrees(degrees: Degrees) -> str:
    return f"{degrees.mean:,.1f} / {number(degrees.median)} / {degrees.largest:,}"


def _cause(cause: str) -> Callable[[GraphFigures], Share]:
    return lambda graph: (graph.false_positives.causes | graph.false_positives.detours)[cause]


def _points(difference: Difference | None, figure: str) -> str:
    if difference is None or (share := getattr(difference, figure)).value is None:
        return MISSING
    value, low, high = (f"{100 * end:+z.1f}" for end in (share.value, share.low, share.high))
    return value if share.exact else f"{value} ({low} to {high})"


_SECTIONS: dict[str, _Rows] = {
    "Filter": {
        "False positives": lambda graph: graph.false_positives.count,
        "The same without pivots": lambda graph: graph.false_positives.without_pivots,
        "If built without exact lists": lambda graph: graph.false_positives.without_exact_lists,
        "Cases examined": lambda graph: len(graph.false_positives.cases),
        f"Cause: {CAUSES['component']}": _cause("component"),
        **{f"Detour: {words}": _cause(kind) for kind, words in DETOURS.items()},
        f"Cause: {CAUSES['budget']}": _cause("budget"),
    },
    "Neighbours reached": {
        "By Greedy-Counting": lambda graph: graph.reachability.with_pivots,
        "The same without pivots": lambda graph: graph.reachability.without_pivots,
        "By a monotonic path": lambda graph: graph.monotonic.reached,
        "By one of up to 3 hops": lambda graph: graph.monotonic.within_hops[3],
        "Sources with neighbours": lambda graph: graph.monotonic.reached.sample,
        "Recall of the K-NN lists": lambda graph: graph.reachability.recall,
        "K": lambda graph: graph.reachability.recall_at,
    },
    "Points gained, source by source": {
        "Over": lambda graph: graph.difference and graph.difference.against,
        "By Greedy-Counting": lambda graph: _points(graph.difference, "with_pivots"),
        "By a monotonic path": lambda graph: _points(graph.difference, "monotonic"),
    },
    "Nearest-neighbour search": {
        "Entry point": lambda graph: called(graph.entry.point),
        "Levels": lambda graph: graph.entry.levels,
        "Objects that it cannot reach": lambda graph: len(graph.entry.unreachable),
        "The same on the bottom level": lambda graph: len(graph.entry.unreachable_on_bottom_level),
        "Objects kept in view": lambda graph: graph.entry.breadth,
        "Not found by a search for itself": lambda graph: len(graph.entry.not_found),
        "Nor is an identical object": lambda graph: len(graph.entry.no_copy_found),
    },
    "Connectivity": {
        "Links": lambda graph: graph.connectivity.links,
        "Strong components": lambda graph: graph.connectivity.strong_components,
        "Objects in the largest": lambda graph: graph.connectivity.largest_strong_component,
        "Weak components": lambda graph: graph.connectivity.weak_components,
        "Objects with no link to them": lambda graph: graph.connectivity.unlinked,
        "Links in: mean / median / most": lambda graph: _degrees(graph.connectivity.in_degrees),
        "Links out: mean / median / most": lambda graph: _degrees(graph.connectivity.out_degrees),
        "Hubness": lambda graph: f"{graph.connectivity.hubness:z.2f}",
        "Reciprocity": lambda graph: percent(graph.connectivity.reciprocity),
        "Pivots": lambda graph: graph.connectivity.pivots,
        "Objects next to a pivot": lambda graph: percent(graph.connectivity.next_to_pivot),
    },
}


def side_by_side(graphs: Sequence[LinkFigures]) -> list[TextTable]:
    """A row for each figure, and a column for each graph or step."""
    last = graphs[-1]
    applies = {
        "Filter": isinstance(last, GraphFigures),
        "Neighbours reached": isinstance(last, GraphFigures),
        "Points gained, source by source": isinstance(last, GraphFigures) and last.difference is not None,
        "Nearest-neighbour search": last.entry is not None,
    }
    return [
        TextTable.of_rows(
            [section, *(graph.name for graph in graphs)],
            [[label, *(str(number(read(graph))) for graph in graphs)] for label, read in rows.items()],
        )
        for section, rows in _SECTIONS.items()
        if applies.get(section, True)
    ]


def changes(graph: GraphFigures, advice: Advice) -> TextTable:
    """What each change that was tried did, after the graph as it is."""
    before = advice.false_positives
    rows = [["as it is", f"{before:,}", MISSING, f"{advice.build_seconds:.2f}", "1.0"]]
    for one in advice.remedies:
        removed, price = percent(1 - one.measured / max(before, 1)), f"{one.build_seconds:.2f}"
        rows.append([remedy_text(one), f"{one.measured:,}", removed, price, f"{one.size_ratio:.1f}"])
    head = [f"False positives among {advice.objects:,}", "Removed", "Build, s", "Memory, times"]
    return TextTable.of_rows([f"{graph.name}, changed to", *head], rows)


def by_step(graph: GraphFigures) -> TextTable:
    """The headline figures, with a row for each step of the build."""
    rows = [
        [
            step.name,
            f"{step.connectivity.links:,}",
            f"{step.connectivity.strong_components:,}",
            str(step.monotonic.reached),
            str(step.reachability.with_pivots),
            f"{step.false_positives.count:,}",
        ]
        for step in graph.steps
    ]
    head = ["Links", "Strong components", "Monotonic paths", "Greedy-Counting", "False positives"]
    return TextTable.of_rows([f"{graph.name} after", *head], rows)
