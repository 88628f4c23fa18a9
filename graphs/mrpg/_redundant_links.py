"""Step 4, Remove-Links: drop a link where a linked pivot already leads to the same object."""

import numpy as np
from numpy.typing import NDArray

from farpoint import Graph, Space
from farpoint.kernels import Ids, Probe, begin_walk, gather, is_marked, kernel

from .._links import Offsets, links_from, shortened
from ._detours import has_exact_list


def remove_links(space: Space, graph: Graph) -> Graph:
    """Pivots lose no link and none to them is lost, so each dropped link keeps its path of two.

    The graph therefore stays strongly connected. Exact lists stay whole.
    """
    assert graph.pivots is not None
    keeps_all = graph.pivots | has_exact_list(graph)
    return shortened(space, graph, np.empty_like(graph.links), _drop_shared, graph.pivots, keeps_all)


@kernel
def _drop_shared(
    probe: Probe,
    offsets: Offsets,
    links: Ids,
    start: int,
    stop: int,
    out: Ids,
    degrees: Offsets,
    pivots: NDArray[np.bool_],
    keeps_all: NDArray[np.bool_],
) -> None:
    for source in range(start, stop):
        own, kept = links_from(offsets, links, source), links_from(offsets, out, source)
        begin_walk(probe, source)
        for other in own:
            if pivots[other] and not keeps_all[source]:
                gather(probe, links_from(offsets, links, other), 0)
        count = 0
        for other in own:
            kept[count] = other
            count += pivots[other] | (not is_marked(probe, other))
        degrees[source] = count
