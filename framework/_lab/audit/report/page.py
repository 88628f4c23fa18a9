"""The audit as one HTML page."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from farpoint._data.writing.text_table import TextTable
from farpoint._lab.audit.figures import CAUSES, DETOURS, GraphFigures, LinkFigures
from farpoint._lab.audit.neighbourhood import Neighbourhood
from farpoint._lab.audit.scene import NamedSpace
from farpoint._pages import render, svg

from . import plots
from .findings import LINK_TERMS, TERMS, about_one, called
from .tables import by_step, changes, side_by_side
from .verdict import on_one, ranking

_CASES_SHOWN, _OBJECTS_SHOWN = 8, 40

_PATH_PLOTS = {
    plots.by_hops: "The share of an object's neighbours that a monotonic path of so many hops reaches.",
    plots.by_distance: "The same in any number of hops, by the neighbour's distance.",
}
_LINK_PLOTS = {
    plots.in_degrees: "The objects with at least so many links to them. A long tail means hubs.",
    plots.out_degrees: "The objects with at least so many links of their own.",
}


def write(
    audit: Any,
    named: NamedSpace,
    neighbourhoods: Sequence[Neighbourhood | None],
    question: str,
    method: list[str],
) -> str:
    """`audit` is the `Audit`, which the template reads."""
    graphs, r = audit.graphs, audit.r
    captions = _LINK_PLOTS if r is None else _PATH_PLOTS | _LINK_PLOTS
    sections = [
        _about_links(graph, named)
        | {"findings": list(about_one(graph, r, has_copies=audit.distinct < audit.size))}
        for graph in graphs
    ]
    for section, graph, drawn in zip(sections, graphs, neighbourhoods, strict=False):
        section |= _about_question(graph, drawn, r)
    return render(
        "farpoint._lab.audit.report",
        "audit.html",
        title=f"Reachability audit: {', '.join(graph.name for graph in graphs)}",
        subtitle=question,
        audit=audit,
        ranking=ranking(graphs),
        terms=LINK_TERMS if r is None else TERMS,
        method=method,
        tables=side_by_side(graphs),
        plots=[
            (svg(partial(draw, graphs), size=(5.2, 2.9), label=text), text) for draw, text in captions.items()
        ],
        sections=sections,
        called=called,
    )


def _about_links(graph: LinkFigures, named: NamedSpace) -> dict[str, Any]:
    assert graph.entry is not None
    lists = {
        "No path leads from the entry point to": graph.entry.unreachable,
        "Reachable, but not found by a search for itself": sorted(
            set(graph.entry.not_found) - set(graph.entry.unreachable)
        ),
    }
    missed = [
        (title, named.named_rows(rows[:_OBJECTS_SHOWN]), len(rows)) for title, rows in lists.items() if rows
    ]
    return {"graph": graph, "verdict": list(on_one(graph)), "missed": missed}


def _about_question(graph: GraphFigures, drawn: Neighbourhood | None, r: float) -> dict[str, Any]:
    false = graph.false_positives
    cases = [
        [called(case), (CAUSES | DETOURS)[case.detour or case.cause], case.found, case.neighbours]
        for case in false.cases[:_CASES_SHOWN]
    ]
    return {
        "changes": changes(graph, false.advice) if false.advice and false.advice.remedies else None,
        "neighbourhood": drawn,
        "drawing": drawn
        and svg(partial(plots.neighbourhood, drawn, r), size=(5.2, 4.2), label="A missed neighbourhood"),
        "cases": TextTable.of_rows(["Object", "Cause", "Found", "Neighbours"], cases, 2) if cases else None,
        "steps": by_step(graph),
        "step_tables": side_by_side(graph.steps) if graph.steps else [],
    }
