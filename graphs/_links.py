"""Edits of a graph's links that several builders and steps share."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint import Graph, Space
from farpoint.kernels import Ids, Probe, begin_walk, gather, kernel, macro

Offsets = NDArray[np.int64]

_ROWS_AT_A_TIME = 2**16


@macro
def links_from(offsets: Offsets, links: Ids, source: int) -> Ids:
    return links[offsets[source] : offsets[source + 1]]


def both_ways(space: Space, lists: Ids, chosen: NDArray[np.bool_]) -> Graph:
    """The `chosen` entries of the lists as two-way links: an object's own first, then the reverse ones."""
    own = np.count_nonzero(chosen, axis=1)
    degrees = own.copy()
    _in_order(len(lists), lambda start, stop: _count_reverse(lists, chosen, start, stop, degrees))
    offsets = np.concatenate([[0], degrees.cumsum()])
    links, ends = np.empty(offsets[-1], np.int32), offsets[:-1] + own
    _in_order(len(lists), lambda start, stop: _fill(lists, chosen, start, stop, offsets, ends, links))
    return without_repeats(space, Graph(offsets, links))


def with_links(space: Space, graph: Graph, sources: Ids, targets: Ids) -> Graph:
    """The graph with a link from each source to its target, after the source's other links."""
    order = np.argsort(sources, kind="stable")
    links = np.insert(graph.links, graph.offsets[sources[order] + 1], targets[order])
    offsets = graph.offsets + np.concatenate([[0], np.bincount(sources, minlength=len(graph)).cumsum()])
    return without_repeats(space, dataclasses.replace(graph, offsets=offsets, links=links))


def with_two_way_links(space: Space, graph: Graph, ones: Ids, others: Ids) -> Graph:
    return with_links(space, graph, np.concatenate([ones, others]), np.concatenate([others, ones]))


def without_repeats(space: Space, graph: Graph) -> Graph:
    """Drops self-links and repeated links. It reuses the given graph's `links`."""
    return shortened(space, graph, graph.links, _drop_repeats)


def shortened(space: Space, graph: Graph, out: Ids, shorten: Callable[..., None], *extra: Any) -> Graph:
    """The graph after a kernel has kept some of each object's links.

    `shorten(probe, offsets, links, start, stop, out, degrees, *extra)` writes each source's kept links at
    `out[offsets[source]:]`, and their number at `degrees[source]`.
    """
    degrees = np.empty(len(graph), np.int64)

    def task(probe: Probe, start: int, stop: int) -> None:
        shorten(probe, graph.offsets, graph.links, start, stop, out, degrees, *extra)

    space.run(task, len(graph), chunk=8192)
    offsets = np.concatenate([[0], degrees.cumsum()])
    _in_order(len(graph), lambda start, stop: _close_gaps(graph.offsets, offsets, start, stop, out))
    return dataclasses.replace(graph, offsets=offsets, links=out[: offsets[-1]])


def _in_order(size: int, work: Callable[[int, int], None]) -> None:
    """For passes whose writes would collide on threads. Short calls leave room for Ctrl-C."""
    for start in range(0, size, _ROWS_AT_A_TIME):
        work(start, min(start + _ROWS_AT_A_TIME, size))


@kernel
def _count_reverse(lists: Ids, chosen: NDArray[np.bool_], start: int, stop: int, degrees: Offsets) -> None:
    for source in range(start, stop):
        for place in range(lists.shape[1]):
            degrees[lists[source, place]] += chosen[source, place]


@kernel
def _fill(
    lists: Ids, chosen: NDArray[np.bool_], start: int, stop: int, offsets: Offsets, ends: Offsets, links: Ids
) -> None:
    for source in range(start, stop):
        own = offsets[source]
        for place in range(lists.shape[1]):
            if chosen[source, place]:
                target = lists[source, place]
                links[own], links[ends[target]] = target, source
                own += 1
                ends[target] += 1


@kernel
def _drop_repeats(
    probe: Probe, offsets: Offsets, links: Ids, start: int, stop: int, out: Ids, degrees: Offsets
) -> None:
    for source in range(start, stop):
        begin_walk(probe, source)
        degrees[source] = gather(probe, links_from(offsets, links, source), 0)
        kept = links_from(offsets, out, source)
        for index in range(degrees[source]):
            kept[index] = probe.found[index]


@kernel
def _close_gaps(old_offsets: Offsets, offsets: Offsets, start: int, stop: int, links: Ids) -> None:
    for source in range(start, stop):
        old, new = links_from(old_offsets, links, source), links_from(offsets, links, source)
        for index in range(len(new)):
            new[index] = old[index]
