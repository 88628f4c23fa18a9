"""MRPG, the Metric Randomized Proximity Graph of Amagata, Onizuka and Hara (SIGMOD 2021), Section 5."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from farpoint import Graph, GraphBuilder, Space
from farpoint.inputs import OptionChecks
from farpoint.kernels import Values

from ._connect import connect_subgraphs
from ._detours import remove_detours
from ._nndescent_plus import linked, nearest_lists, tolerance_for
from ._redundant_links import remove_links

__all__ = ["MRPG"]

_EXACT_COUNT, _EXACT_PAIRS = 25_000, 12 * 10**9


@dataclass(frozen=True, kw_only=True)
class MRPG(GraphBuilder):
    """The paper's graph: near-neighbour links, monotonic paths, and exact lists for the sparsest objects."""

    degree: int = 25
    """K: the length of each approximate neighbour list."""
    exact_degree: int | None = None
    """K': the length of each exact list. By default 4K."""
    exact_count: int | None = None
    """m: how many objects get exact lists, each for up to n distances. By default chosen from n."""
    partitions: int | None = None
    """Rounds of VP-tree partitioning to start the lists. By default 2 after cells, else the authors' 15."""
    cell_start: bool = True
    """Whether the lists also start from each object's nearest cells, which the paper does not do."""
    descent_rounds: int = 10
    """The most rounds of NNDescent."""
    skip_unchanged: bool = True
    connect: bool = True
    remove_detours: bool = True
    remove_links: bool = True

    name = "mrpg"

    def __post_init__(self) -> None:
        check = OptionChecks(self)
        check.whole_number("degree", 1)
        check.whole_number("exact_degree", self.degree, or_none=True)
        check.whole_number("exact_count", 0, or_none=True)
        check.whole_number("partitions", 0, or_none=True)
        check.whole_number("descent_rounds", 0)
        check.flags("cell_start", "skip_unchanged", "connect", "remove_detours", "remove_links")

    def build(self, space: Space) -> Graph:
        return deque(self.stages(space), maxlen=1)[0][1]

    def stages(self, space: Space) -> Iterator[tuple[str, Graph]]:
        graph, spreads = self._nndescent_plus(space)
        yield "NNDescent+", graph
        if self.connect:
            with space.step("connect"):
                graph = connect_subgraphs(space, graph, self.degree)
            yield "Connect-SubGraphs", graph
        if self.remove_detours:
            with space.step("remove detours"):
                graph = remove_detours(space, graph, self.degree, spreads)
            yield "Remove-Detours", graph
        if self.remove_links:
            with space.step("remove links"):
                graph = remove_links(space, graph)
            yield "Remove-Links", graph

    def _nndescent_plus(self, space: Space) -> tuple[Graph, Values]:
        cell_start = self.cell_start and space.has_cells
        count = _default_exact_count(len(space)) if self.exact_count is None else self.exact_count
        lists, pivots = nearest_lists(
            space,
            self.degree,
            partitions=(2 if cell_start else 15) if self.partitions is None else self.partitions,
            cell_start=cell_start,
            rounds=self.descent_rounds,
            tolerance=tolerance_for(count / len(space)),
            skip_unchanged=self.skip_unchanged,
        )
        with space.step("exact lists"):
            return linked(space, lists, pivots, count, self._exact_degree()), lists.values.sum(axis=1)

    def _exact_degree(self) -> int:
        return self.exact_degree or 4 * self.degree


@dataclass(frozen=True, kw_only=True)
class MRPGBasic(MRPG):
    """MRPG with exact lists no longer than the others: K' = K."""

    name = "mrpg-basic"

    def _exact_degree(self) -> int:
        return self.exact_degree or self.degree


def _default_exact_count(size: int) -> int:
    """A constant, as in the paper; fewer where that costs too many pairs, or is over a sixteenth of all.

    It is never below 2% of the objects, so that the outliers of an ordinary question all have a list.
    """
    return max(min(_EXACT_COUNT, _EXACT_PAIRS // size, -(-size // 16)), size // 50)
