"""What `farpoint.audit` returns."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from farpoint._data.wording import counted, listing
from farpoint._data.writing.output import StrPath, atomic_output, terminal_text, write_json
from farpoint._data.writing.text_table import TextTable
from farpoint._questions.filter import Links
from farpoint._runtime.errors import InputError

from . import export
from .figures import GraphFigures, LinkFigures
from .neighbourhood import Neighbourhood
from .report import page
from .report.findings import LINK_TERMS, TERMS, called, findings, path_text
from .report.tables import by_step, changes, side_by_side
from .report.verdict import verdict
from .scene import NamedSpace, Scene

if TYPE_CHECKING:
    import networkx as nx

ENDINGS = (".html", ".json", ".graphml", ".csv")


class Audit:
    """How well some graphs serve one question. `print` it for a summary.

    With no question, `r`, `k`, `sources` and `outliers` are None, and each of `graphs` has only its `name`,
    `connectivity` and `entry`.
    """

    r: float | None
    k: int | None
    metric: str
    size: int
    """The number of input objects."""
    distinct: int
    """The number of nodes in each graph: copies are folded into one."""
    sources: int | None
    """How many of those the sampled figures start from."""
    outliers: int | None
    """How many objects are outliers."""
    graphs: tuple[GraphFigures, ...]
    verdict: list[str]
    """What the false positives cost, why they arise, what to change, and what a search misses."""
    findings: list[str]
    """The verdict, and then the other main results, in plain words."""

    def __init__(
        self,
        scene: NamedSpace,
        graphs: Sequence[LinkFigures],
        links: Sequence[Links],
        k: int | None = None,
        outliers: int | None = None,
        neighbourhoods: Sequence[Neighbourhood | None] = (),
    ) -> None:
        self.size, self.distinct = len(scene.space.ids), len(scene.space)
        self.k, self.outliers, self.metric = k, outliers, scene.space.metric.describe()
        self.r, self.sources = None, None
        if isinstance(scene, Scene):
            self.r, self.sources = scene.r, min(scene.sample, self.distinct)
        self.graphs, self.verdict = cast("tuple[GraphFigures, ...]", tuple(graphs)), verdict(graphs)
        self.findings = self.verdict + findings(graphs, self.r, has_copies=self.distinct < self.size)
        self._scene, self._neighbourhoods = scene, neighbourhoods
        self._links = {graph.name: own for graph, own in zip(graphs, links, strict=True)}

    def __repr__(self) -> str:
        question = "" if self.r is None else f" at r={self.r:g}, k={self.k}"
        return f"<farpoint.Audit of {listing(list(map(repr, self._links)))}{question}>"

    def __str__(self) -> str:
        return "\n".join(map(terminal_text, self._summary()))

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as `save` writes it to JSON."""
        fields = ("r", "k", "metric", "size", "distinct", "sources", "outliers", "verdict", "findings")
        graphs = [dataclasses.asdict(graph) for graph in self.graphs]
        return {**{field: getattr(self, field) for field in fields}, "graphs": graphs}

    def to_html(self) -> str:
        """One self-contained page."""
        return page.write(self, self._scene, self._neighbourhoods, self._question(), self._method())

    def to_networkx(
        self, graph: str | None = None, *, around: int | None = None, hops: int = 2
    ) -> nx.DiGraph[int]:
        """The graph of that name, whole or within `hops` links of the object at position `around`.

        Nodes are positions, with `count` (of copies), `pivot` and perhaps `text`. Links have a `distance`.
        """
        names = list(self._links)
        if graph not in names and (graph is not None or len(names) > 1):
            raise InputError(f"Name the graph to export: {listing(list(map(repr, names)))}.")
        links = self._links[names[0] if graph is None else graph]
        return export.as_networkx(self._scene, links, export.chosen_ids(self._scene, links, around, hops))

    def save(
        self, path: StrPath, graph: str | None = None, *, around: int | None = None, hops: int = 2
    ) -> None:
        """Write `.html`, `.json`, `.graphml`, or `.csv` for the objects that a search misses.

        The other arguments are `to_networkx`'s, for GraphML.
        """
        ending = checked_ending(path)
        if ending != ".graphml" and (graph, around) != (None, None):
            raise InputError("A graph's name and `around` apply only to .graphml. Leave them out.")
        save_audit(self, path, (), graph, around, hops)

    def _question(self) -> str:
        objects = f"{counted(self.size, 'object')} under {self.metric}"
        if self.outliers is None:
            return f"{objects}. Give r and k to see how well a graph serves a question."
        return f"{objects}, r={self.r:g}, k={self.k}: {counted(self.outliers, 'outlier')}."

    def _method(self) -> list[str]:
        notes = [] if self.sources is None else ["Every object was a source, so the figures are exact."]
        if self.sources is not None and self.sources < self.distinct:
            notes = [
                f"Shares of neighbours are means over a random sample of {counted(self.sources, 'source')}, "
                "with 95% confidence intervals. Counts are exact."
            ]
        if self.distinct < self.size:
            notes.append(
                f"Copies are folded into {counted(self.distinct, 'distinct object')}, each a node named by "
                "its first position. Neighbours, outliers, false positives and what a search misses count "
                "every copy."
            )
        if any(graph.entry and graph.entry.not_found for graph in self.graphs):
            notes.append("For a list of all that a search misses, write the audit to a .csv file.")
        return notes

    def _summary(self) -> Iterator[str]:
        asked = [] if self.r is None else self.graphs
        yield from (f"- {sentence}" for sentence in self.verdict)
        yield from ("", self._question(), "")
        yield from (f"{term} {meaning}" for term, meaning in (TERMS if asked else LINK_TERMS).items())
        yield from ("", *(f"- {finding}" for finding in self.findings[len(self.verdict) :]))
        yield from ("", *self._method())
        for table in (
            *(
                changes(one, advice)
                for one in asked
                if (advice := one.false_positives.advice) and advice.remedies
            ),
            *side_by_side(self.graphs),
            *(by_step(graph) for graph in asked if graph.steps),
        ):
            yield from ("", *table.lines(ruled=True))
        for graph in self.graphs:
            if hubs := graph.connectivity.hubs:
                listed = ", ".join(f"{called(hub)} {hub.in_degree:,}" for hub in hubs)
                yield from ("", f"{graph.name}, the most links in: {listed}")
            if asked and (detours := graph.monotonic.worst_detours):
                yield f"{graph.name}, the worst detours, with each distance from the source:"
                yield from (f"  {path_text(detour)}" for detour in detours[:3])

    def _missed(self) -> dict[str, list[Any]]:
        """The columns of a row for each object that a graph's search misses in some way."""
        kinds = ("unreachable", "unreachable_on_bottom_level", "not_found", "no_copy_found")
        columns: dict[str, list[Any]] = {name: [] for name in ("graph", "position", "text", *kinds)}
        for graph in self.graphs:
            lists = {kind: set(getattr(graph.entry, kind)) for kind in kinds}
            rows = sorted(set().union(*lists.values()))
            columns["graph"] += [graph.name] * len(rows)
            columns["position"] += rows
            columns["text"] += [one.text for one in self._scene.named_rows(rows)]
            for kind, members in lists.items():
                columns[kind] += [row in members for row in rows]
        return columns


def save_audit(
    audit: Audit, path: StrPath, inputs: Iterable[StrPath], graph: str | None, around: int | None, hops: int
) -> None:
    ending = checked_ending(path)
    with atomic_output(path, inputs=inputs, binary=ending == ".graphml") as stream:
        if ending == ".graphml":
            export.write_graphml(audit.to_networkx(graph, around=around, hops=hops), stream)
        elif ending == ".html":
            stream.write(audit.to_html())
        elif ending == ".csv":
            TextTable.of(audit._missed()).write_csv(stream)
        else:
            write_json(stream, audit.to_dict())


def checked_ending(path: StrPath) -> str:
    if (ending := Path(path).suffix.lower()) not in ENDINGS:
        raise InputError(f"Cannot tell what to write to {path}. End its name in {listing(ENDINGS)}.")
    return ending
