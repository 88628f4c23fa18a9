"""Edits of a graph's links that several builders and steps share."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint import Graph, Space
from farpoint.kernels import Ids, Probe, begin_walk, gather, kernel, macro

Offsets = NDArray[np.int64]

_MOST_READERS = 8


@macro
def links_from(offsets: Offsets, links: Ids, source: int) -> Ids:
    return links[offsets[source] : offsets[source + 1]]


def both_ways(space: Space, lists: Ids, chosen: NDArray[np.bool_]) -> Graph:
    """The `chosen` entries of the lists as two-way links: an object's own first, then the reverse ones."""
    # Each thread reads all the lists, and writes only to its own run of objects.
    size, share = len(lists), -(-len(lists) // min(space.threads, _MOST_READERS))
    own, reverse = np.empty(size, np.int64), np.zeros(size, np.int64)
    space.run(lambda _probe, a, b: _count(lists, chosen, a, b, own, reverse), size, chunk=share)
    offsets = np.concatenate([[0], (own + reverse).cumsum()])
    links, ends = np.empty(offsets[-1], np.int32), offsets[:-1] + own
    space.run(lambda _probe, a, b: _fill(lists, chosen, a, b, offsets, ends, links), size, chunk=share)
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
    links = np.empty(offsets[-1], np.int32)
    space.run(
        lambda _probe, a, b: _close_gaps(graph.offsets, out, a, b, offsets, links), len(graph), chunk=8192
    )
    return dataclasses.replace(graph, offsets=offsets, links=links)


@kernel
def _count(
    lists: Ids, chosen: NDArray[np.bool_], start: int, stop: int, own: Offsets, reverse: Offsets
) -> None:
    for source in range(len(lists)):
        count = 0
        for place in range(lists.shape[1]):
            count += chosen[source, place]
            if start <= lists[source, place] < stop:
                reverse[lists[source, place]] += chosen[source, place]
        if start <= source < stop:
            own[source] = count


@kernel
def _fill(
    lists: Ids, chosen: NDArray[np.bool_], start: int, stop: int, offsets: Offsets, ends: Offsets, links: Ids
) -> None:
    for source in range(len(lists)):
        own, is_mine = offsets[source], start <= source < stop
        for place in range(lists.shape[1]):
            target = lists[source, place]
            if (is_mine | (start <= target < stop)) & chosen[source, place]:
                if is_mine:
                    links[own] = target
                    own += 1
                if start <= target < stop:
                    links[ends[target]] = source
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
def _close_gaps(
    old_offsets: Offsets, old_links: Ids, start: int, stop: int, offsets: Offsets, links: Ids
) -> None:
    for source in range(start, stop):
        old, new = links_from(old_offsets, old_links, source), links_from(offsets, links, source)
        for index in range(len(new)):
            new[index] = old[index]
