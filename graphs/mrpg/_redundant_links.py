"""Step 4, Remove-Links: drop a link where a linked pivot already leads to the same object."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from farpoint import Graph, Space
from farpoint.kernels import Ids, Probe, begin_walk, gather, is_marked, kernel, links_from

from ._detours import has_exact_list

Flags = NDArray[np.bool_]


def remove_links(space: Space, graph: Graph) -> Graph:
    """Pivots lose no link and none to them is lost, so each dropped link keeps its path of two.

    The graph therefore stays strongly connected. Exact lists stay whole.
    """
    assert graph.pivots is not None
    pivots, keeps_all = graph.pivots, graph.pivots | has_exact_list(graph)
    is_kept, degrees = np.empty(len(graph.links), bool), np.empty(len(graph), np.int64)

    def task(probe: Probe, start: int, stop: int) -> None:
        _flag_kept(probe, graph.offsets, graph.links, pivots, keeps_all, start, stop, is_kept, degrees)

    space.run(task, len(graph), chunk=8192)
    offsets = np.concatenate([[0], degrees.cumsum()])
    return dataclasses.replace(graph, offsets=offsets, links=graph.links[is_kept])


@kernel
def _flag_kept(
    probe: Probe,
    offsets: Ids,
    links: Ids,
    pivots: Flags,
    keeps_all: Flags,
    start: int,
    stop: int,
    is_kept: Flags,
    degrees: Ids,
) -> None:
    for source in range(start, stop):
        own, flags = links_from(offsets, links, source), links_from(offsets, is_kept, source)
        begin_walk(probe, source)
        for other in own:
            if pivots[other] and not keeps_all[source]:
                gather(probe, links_from(offsets, links, other), 0)
        count = 0
        for place in range(len(own)):
            flags[place] = pivots[own[place]] | (not is_marked(probe, own[place]))
            count += flags[place]
        degrees[source] = count
