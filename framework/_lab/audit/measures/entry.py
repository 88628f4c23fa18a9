"""What a nearest-neighbour search cannot find in a graph. It needs no r or k."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from farpoint._lab.audit.figures import Entry, Named
from farpoint._lab.audit.scene import NamedSpace
from farpoint._plugins.given_graph import GivenGraph
from farpoint._search.graph import Graph
from farpoint._search.space import Space
from farpoint.kernels import Ids, Probe, Values, estimates, kernel, links_from

_USUAL_BREADTH = 10
"""hnswlib's."""
_MEDOID_SAMPLE = 256


class _Level(NamedTuple):
    offsets: NDArray[np.int64]
    links: Ids


class _Nodes(NamedTuple):
    """A graph as its own search sees it. One made elsewhere has a node for each copy of an object."""

    ids: Ids  # in the space, for each node
    of_positions: Ids
    levels: list[_Level]  # the top one first
    entry: int | None
    breadth: int | None


class _Scratch(NamedTuple):
    seen_by: Ids  # for each node, the last query that met it
    fresh: Ids
    beam: Ids  # the nearest found, in order, with those already expanded as ~node
    values: Values


def from_entry(
    named: NamedSpace, graph: Graph, given: GivenGraph | None, position: int | None, breadth: int | None
) -> Entry:
    """`given` is where `graph` came from, if from elsewhere. `position` is an entry point of the caller's."""
    space = named.space
    nodes = _nodes(space, graph, given)
    if position is not None:
        entry, levels, chosen_as = int(nodes.of_positions[position]), nodes.levels[-1:], "given"
    elif nodes.entry is not None:
        entry, levels, chosen_as = nodes.entry, nodes.levels, "own"
    else:
        entry, levels, chosen_as = _medoid(space, nodes), nodes.levels, "medoid"
    breadth = breadth or nodes.breadth or _USUAL_BREADTH

    everyone = np.arange(len(nodes.ids), dtype=np.int32)
    is_reached, found = everyone == entry, np.full(len(everyone), entry, np.int32)
    for level in levels:
        is_reached = _reached(level, is_reached)
        _search(space, nodes.ids, level, found, breadth if level is levels[-1] else 1)

    def positions(is_chosen: NDArray[np.bool_]) -> list[int]:
        return list(named.in_rows(np.flatnonzero(is_chosen[nodes.of_positions])).tolist())

    return Entry(
        point=Named(**named.name_at(int(np.argmax(nodes.of_positions == entry)))),
        chosen_as=chosen_as,
        levels=len(levels),
        breadth=breadth,
        unreachable=positions(~is_reached),
        unreachable_on_bottom_level=positions(~_reached(levels[-1], everyone == entry)),
        not_found=positions(found != everyone),
        no_copy_found=positions(nodes.ids[found] != nodes.ids),
    )


def _nodes(space: Space, graph: Graph, given: GivenGraph | None) -> _Nodes:
    if given is None:
        ids = np.arange(len(space), dtype=np.int32)
        return _Nodes(ids, space.ids, [_Level(graph.offsets, graph.links)], graph.entry, None)
    size, levels = len(space.ids), []
    for sources, targets in (*given.upper_levels, (given.sources, given.targets)):
        if given.is_undirected:
            sources, targets = np.concatenate([sources, targets]), np.concatenate([targets, sources])
        offsets = np.concatenate([[0], np.bincount(sources, minlength=size).cumsum()])
        levels.append(_Level(offsets, targets[np.argsort(sources, kind="stable")].astype(np.int32)))
    return _Nodes(space.ids.copy(), np.arange(size, dtype=np.int32), levels, given.entry, given.breadth)


def _medoid(space: Space, nodes: _Nodes) -> int:
    """Of a sample, and if possible of nodes with links: a graph made elsewhere need not hold every object."""
    drawn = nodes.of_positions[space.rng("entry").permutation(len(space.ids))]
    has_links = np.diff(nodes.levels[-1].offsets)[drawn] > 0
    sample = (drawn[has_links] if has_links.any() else drawn)[:_MEDOID_SAMPLE]
    ids = nodes.ids[sample]
    return int(sample[np.argmin([space.distances(one, ids).sum() for one in ids])])


def _reached(level: _Level, is_start: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By a walk from one more node, which links to every start."""
    size, links = len(is_start), np.concatenate([level.links, np.flatnonzero(is_start).astype(np.int32)])
    matrix = sparse.csr_matrix(
        (np.ones(len(links)), links, np.append(level.offsets, len(links))), shape=(size + 1, size + 1)
    )
    is_reached = np.zeros(size + 1, bool)
    is_reached[csgraph.breadth_first_order(matrix, size, return_predecessors=False)] = True
    return is_reached[:size]


def _search(space: Space, ids: Ids, level: _Level, found: Ids, breadth: int) -> None:
    """Search for each node from its place in `found`, and leave there the node itself or the nearest met."""
    size = len(ids)
    breadth, most_links = min(breadth, size), int(np.diff(level.offsets).max()) + 1

    def task(probe: Probe, start: int, stop: int) -> None:
        beam, fresh = np.empty(breadth, np.int32), np.empty(most_links, np.int32)
        scratch = _Scratch(np.full(size, -1, np.int32), fresh, beam, np.empty(breadth))
        _search_each(probe, level, ids, scratch, found, start, stop)

    space.run(task, size, chunk=max(256, size // 256))


@kernel
def _search_each(
    probe: Probe, level: _Level, ids: Ids, scratch: _Scratch, found: Ids, start: int, stop: int
) -> None:
    """Best-first search as in HNSW: a full beam admits only what is strictly nearer than its last.

    `links.beam_search` cannot serve, since it leaves out the query, and knows no node that is a copy.
    """
    seen_by, fresh, beam, values = scratch
    for query in range(start, stop):
        fresh[0], count, filled, is_found = found[query], 1, 0, False
        seen_by[fresh[0]] = query
        while not is_found:
            for first in range(0, count, len(probe.found)):
                part = fresh[first : min(count, first + len(probe.found))]
                for index in range(len(part)):
                    probe.found[index] = ids[part[index]]
                estimates(probe, ids[query], probe.found[: len(part)], probe.values)
                for index in range(len(part)):
                    value = -np.inf if ids[part[index]] == ids[query] else probe.values[index]
                    if filled < len(beam) or value < values[filled - 1]:
                        filled = min(filled + 1, len(beam))
                        place = filled - 1
                        while place > 0 and values[place - 1] > value:
                            beam[place], values[place] = beam[place - 1], values[place - 1]
                            place -= 1
                        beam[place], values[place] = part[index], value
                        is_found |= part[index] == query
            place = count = 0
            while place < filled and beam[place] < 0:
                place += 1
            if place == filled:
                break
            for other in links_from(level.offsets, level.links, beam[place]):
                if seen_by[other] != query:
                    seen_by[other], fresh[count] = query, other
                    count += 1
            beam[place] = ~beam[place]
        found[query] = query if is_found else ~beam[0]
