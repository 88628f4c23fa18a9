"""An audit's figures as tables, the same on the page and in a terminal."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from farpoint._pages import number, percent

from .figures import CAUSES, Degrees, GraphFigures
from .sampling import Share

_Rows = dict[str, Callable[[GraphFigures], object]]


class Table(NamedTuple):
    """A row for each figure, and a column for each graph or step."""

    head: list[str]
    rows: list[list[str]]


def _degrees(degrees: Degrees) -> str:
    return f"{degrees.mean:,.1f} / {number(degrees.median)} / {degrees.largest:,}"


def _cause(cause: str) -> Callable[[GraphFigures], Share]:
    return lambda graph: graph.false_positives.causes[cause]


_SECTIONS: dict[str, _Rows] = {
    "Filter": {
        "False positives": lambda graph: graph.false_positives.count,
        "The same without pivots": lambda graph: graph.false_positives.without_pivots,
        "The same without exact lists": lambda graph: graph.false_positives.without_exact_lists,
        "Cases examined": lambda graph: len(graph.false_positives.cases),
        **{f"Cause: {words}": _cause(cause) for cause, words in CAUSES.items()},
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
    "Connectivity": {
        "Links": lambda graph: graph.connectivity.links,
        "Strong components": lambda graph: graph.connectivity.strong_components,
        "Objects in the largest": lambda graph: graph.connectivity.largest_strong_component,
        "Weak components": lambda graph: graph.connectivity.weak_components,
        "Objects with no link to them": lambda graph: graph.connectivity.unlinked,
        "Links in: mean / median / most": lambda graph: _degrees(graph.connectivity.in_degrees),
        "Links out: mean / median / most": lambda graph: _degrees(graph.connectivity.out_degrees),
        "Reciprocity": lambda graph: percent(graph.connectivity.reciprocity),
        "Pivots": lambda graph: graph.connectivity.pivots,
        "Objects next to a pivot": lambda graph: percent(graph.connectivity.next_to_pivot),
    },
}


def side_by_side(graphs: Sequence[GraphFigures]) -> list[Table]:
    return [
        Table(
            [section, *(graph.name for graph in graphs)],
            [[label, *(str(number(read(graph))) for graph in graphs)] for label, read in rows.items()],
        )
        for section, rows in _SECTIONS.items()
    ]


def by_step(graph: GraphFigures) -> Table:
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
    return Table([f"{graph.name} after", *head], rows)
