"""What `farpoint.audit` returns."""

from __future__ import annotations

import dataclasses
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from farpoint._files import atomic_output, terminal_text, write_json
from farpoint._files.output import StrPath
from farpoint._files.wording import counted, listing
from farpoint._pipeline.filter import Links
from farpoint._runtime.errors import InputError

from . import export, page
from .figures import GraphFigures
from .findings import called, findings, path_text
from .neighbourhood import Neighbourhood
from .scene import Scene
from .tables import Table, by_step, side_by_side

if TYPE_CHECKING:
    import networkx as nx

ENDINGS = (".html", ".json", ".graphml")


class Audit:
    """How well some graphs serve one question. `print` it for a summary."""

    r: float
    k: int
    metric: str
    size: int
    """The number of input objects."""
    distinct: int
    """The number of nodes in each graph: copies are folded into one."""
    sources: int
    """How many of those the sampled figures start from."""
    outliers: int
    """How many objects are outliers."""
    graphs: tuple[GraphFigures, ...]
    findings: list[str]
    """The main results, in plain words."""

    def __init__(
        self,
        scene: Scene,
        k: int,
        outliers: int,
        graphs: Sequence[GraphFigures],
        links: Sequence[Links],
        neighbourhoods: Sequence[Neighbourhood | None],
    ) -> None:
        self.r, self.k, self.metric = scene.r, k, scene.space.metric.describe()
        self.size, self.distinct = len(scene.space.ids), len(scene.space)
        self.sources, self.outliers = min(scene.sample, self.distinct), outliers
        self.graphs, self.findings = tuple(graphs), findings(graphs, scene.r)
        self._scene, self._neighbourhoods = scene, neighbourhoods
        self._links = {graph.name: own for graph, own in zip(graphs, links, strict=True)}

    def __repr__(self) -> str:
        return f"<farpoint.Audit of {listing(list(map(repr, self._links)))} at r={self.r:g}, k={self.k}>"

    def __str__(self) -> str:
        return "\n".join(map(terminal_text, self._summary()))

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as `save` writes it to JSON."""
        fields = ("r", "k", "metric", "size", "distinct", "sources", "outliers", "findings")
        graphs = [dataclasses.asdict(graph) for graph in self.graphs]
        return {**{field: getattr(self, field) for field in fields}, "graphs": graphs}

    def to_html(self) -> str:
        """One self-contained page."""
        return page.write(self, self._neighbourhoods, self._question(), self._method())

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
        """Write `.html`, `.json` or `.graphml`. The other arguments are `to_networkx`'s, for GraphML."""
        ending = checked_ending(path)
        if ending != ".graphml" and (graph, around) != (None, None):
            raise InputError("A graph's name and `around` apply only to .graphml. Leave them out.")
        with atomic_output(path, binary=True) as stream:
            write_audit(self, stream, ending, graph, around, hops)

    def _question(self) -> str:
        return (
            f"{counted(self.size, 'object')} under {self.metric}, r={self.r:g}, k={self.k}: "
            f"{counted(self.outliers, 'outlier')}."
        )

    def _method(self) -> list[str]:
        notes = ["Every object was a source, so the figures are exact."]
        if self.sources < self.distinct:
            notes = [
                f"Shares of neighbours are means over a random sample of {counted(self.sources, 'source')}, "
                "with 95% confidence intervals. Counts are exact."
            ]
        if self.distinct < self.size:
            notes.append(
                f"Copies are folded into {counted(self.distinct, 'distinct object')}, each a node named by "
                "its first position. Neighbours, outliers and false positives count every copy."
            )
        return notes

    def _summary(self) -> Iterator[str]:
        yield from (f"- {finding}" for finding in self.findings)
        yield from ("", self._question(), *self._method())
        for table in (*side_by_side(self.graphs), *(by_step(graph) for graph in self.graphs if graph.steps)):
            yield from ("", *_aligned(table))
        for graph in self.graphs:
            if hubs := graph.connectivity.hubs:
                listed = ", ".join(f"{called(hub)} {hub.in_degree:,}" for hub in hubs)
                yield from ("", f"{graph.name}, the most links in: {listed}")
            if detours := graph.monotonic.worst_detours:
                yield f"{graph.name}, the worst detours, with each distance from the source:"
                yield from (f"  {path_text(detour)}" for detour in detours[:3])


def write_audit(
    audit: Audit, stream: IO[bytes], ending: str, graph: str | None, around: int | None, hops: int
) -> None:
    if ending == ".graphml":
        export.write_graphml(audit.to_networkx(graph, around=around, hops=hops), stream)
    elif ending == ".html":
        stream.write(audit.to_html().encode())
    else:
        write_json(text := io.StringIO(), audit.to_dict())
        stream.write(text.getvalue().encode())


def checked_ending(path: StrPath) -> str:
    if (ending := Path(path).suffix.lower()) not in ENDINGS:
        raise InputError(f"Cannot tell what to write to {path}. End its name in {listing(ENDINGS)}.")
    return ending


def _aligned(table: Table) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(table.head, *table.rows, strict=True)]
    for label, *cells in (table.head, ["-" * width for width in widths], *table.rows):
        yield "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
