"""The audit as one HTML page."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from farpoint._pages import render, svg

from . import plots
from .findings import about_one, called
from .neighbourhood import Neighbourhood
from .tables import by_step, side_by_side

_CASES_SHOWN = 8


def write(
    audit: Any, neighbourhoods: Sequence[Neighbourhood | None], question: str, method: list[str]
) -> str:
    """`audit` is the `Audit`, which the template reads."""
    graphs, r = audit.graphs, audit.r
    captions = {
        plots.by_hops: "The share of an object's neighbours that a monotonic path of so many hops reaches.",
        plots.by_distance: "The same in any number of hops, by the neighbour's distance.",
        plots.in_degrees: "The objects with at least so many links to them. A long tail means hubs.",
        plots.out_degrees: "The objects with at least so many links of their own.",
    }
    sections = [
        {
            "graph": graph,
            "findings": list(about_one(graph, r)),
            "neighbourhood": drawn,
            "drawing": drawn
            and svg(partial(plots.neighbourhood, drawn, r), size=(5.2, 4.2), label="A missed neighbourhood"),
            "cases": [
                [called(case), case.cause, case.found, case.neighbours]
                for case in graph.false_positives.cases[:_CASES_SHOWN]
            ],
            "steps": by_step(graph),
            "step_tables": side_by_side(graph.steps),
        }
        for graph, drawn in zip(graphs, neighbourhoods, strict=True)
    ]
    return render(
        "farpoint._diagnostics",
        "audit.html",
        title=f"Reachability audit: {', '.join(graph.name for graph in graphs)}",
        subtitle=question,
        audit=audit,
        method=method,
        tables=side_by_side(graphs),
        plots=[
            (svg(partial(draw, graphs), size=(5.2, 2.9), label=text), text) for draw, text in captions.items()
        ],
        sections=sections,
        called=called,
    )
