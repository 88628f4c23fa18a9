"""NSW: the navigable small world of Malkov, Ponomarenko, Logvinov and Krylov (Information Systems 2014).

Objects arrive in random order, a batch at a time. A batch searches the graph as it stood before, in parallel,
and is then linked in order, so threads cannot change the result.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farpoint import Graph, GraphBuilder, Space
from farpoint.inputs import OptionChecks
from farpoint.kernels import Ids, Probe, Values, begin_walk, gather, inline, kernel
from farpoint.links import advance_beam, both_ways

_BATCH_SHARE, _LARGEST_BATCH = 32, 8192
"""The objects of a batch cannot find one another, so a batch is at most 1/32 of what came before."""
_COUNT, _NEXT, _FIRST, _BLOCK = 0, 1, 2, 16
"""A block of back links is one cache line: their number, the next block or 0, and the links."""
_MOST_BLOCKS = 32
"""A search reads no more of one object's blocks. Heaps of copies would otherwise make it quadratic."""


class _Growing(NamedTuple):
    chosen: Ids  # (n, degree / 2): the links that each object made on arrival, nearest first, or -1
    blocks: Ids  # the links back from later arrivals; block i is the first of object i
    last_block: Ids  # for each object
    blocks_used: Ids  # one number


@dataclass(frozen=True, kw_only=True)
class NSW(GraphBuilder):
    """Inserts objects in random order, each linked both ways to the nearest that a search finds."""

    degree: int = 25
    """K: an arrival links to K/2 objects, so that the graph takes the memory of a KGraph of this degree."""
    breadth: int | None = None
    """How many objects a search keeps in view. By default K."""

    name = "nsw"

    def __post_init__(self) -> None:
        check = OptionChecks(self)
        check.whole_number("degree", 2)
        check.whole_number("breadth", self.degree // 2, or_none=True)

    def build(self, space: Space) -> Graph:
        size, rng = len(space), space.rng("nsw")
        graph = _empty_graph(size, min(self.degree // 2, size))
        arrivals, breadth = rng.permutation(size).astype(np.int32), min(self.breadth or self.degree, size)
        with space.step("insert"):
            inserted = 1
            while inserted < size:
                count = min(max(inserted // _BATCH_SHARE, 1), _LARGEST_BATCH)
                batch = np.sort(arrivals[inserted : inserted + count])
                _insert(space, graph, batch, rng.choice(arrivals[:inserted], len(batch)), breadth)
                inserted += len(batch)
            return both_ways(space, graph.chosen)


def _empty_graph(size: int, link_count: int) -> _Growing:
    blocks = np.zeros((size + size * link_count // (_BLOCK - _FIRST), _BLOCK), np.int32)
    chosen = np.full((size, link_count), -1, np.int32)
    return _Growing(chosen, blocks, np.arange(size, dtype=np.int32), np.array([size]))


def _insert(space: Space, graph: _Growing, batch: Ids, entries: Ids, breadth: int) -> None:
    def task(probe: Probe, start: int, stop: int) -> None:
        beam = np.empty(breadth, np.int32), np.empty(breadth)
        _choose_links(probe, graph, batch[start:stop], entries[start:stop], *beam)

    space.run(task, len(batch), chunk=max(32, len(batch) // (8 * space.threads)))
    _link_back(graph, batch)


@kernel
def _choose_links(probe: Probe, graph: _Growing, batch: Ids, entries: Ids, beam: Ids, values: Values) -> None:
    """The search of `beam_search`, over links that grow in blocks."""
    upcoming = graph.chosen, graph.blocks
    for slot in range(len(batch)):
        query, filled, place = batch[slot], 0, 0
        begin_walk(probe, query)
        count = gather(probe, entries[slot : slot + 1], 0)
        while True:
            filled, place = advance_beam(probe, query, count, beam, values, filled, place, upcoming)
            if place == filled:
                break
            count = _gather_links(probe, graph, beam[place])
            beam[place] = ~beam[place]
        for place in range(min(filled, graph.chosen.shape[1])):
            graph.chosen[query, place] = ~beam[place]


@inline
def _gather_links(probe: Probe, graph: _Growing, source: int) -> int:
    own, listed = graph.chosen[source], graph.chosen.shape[1]
    while listed and own[listed - 1] < 0:
        listed -= 1
    count, block = gather(probe, own[:listed], 0), source
    for _ in range(_MOST_BLOCKS):
        count = gather(probe, graph.blocks[block][_FIRST : _FIRST + graph.blocks[block, _COUNT]], count)
        block = graph.blocks[block, _NEXT]
        if not block:
            break
    return count


@kernel
def _link_back(graph: _Growing, batch: Ids) -> None:
    for source in batch:
        for target in graph.chosen[source]:
            if target < 0:
                break
            block = graph.last_block[target]
            if _FIRST + graph.blocks[block, _COUNT] == _BLOCK:
                graph.blocks[block, _NEXT] = graph.last_block[target] = graph.blocks_used[0]
                block = graph.last_block[target]
                graph.blocks_used[0] += 1
            graph.blocks[block, _FIRST + graph.blocks[block, _COUNT]] = source
            graph.blocks[block, _COUNT] += 1
