"""Adds links to a graph."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from farpoint._runtime.errors import InputError
from farpoint._search.graph import Graph
from farpoint._search.space import Space
from farpoint.kernels import Ids, Probe, begin_walk, is_marked, kernel, links_from

from ._arguments import Links, Offsets, as_graph, id_list

_MOST_READERS = 8
_CHUNK = 8192


def both_ways(space: Space, graph: Links) -> Graph:
    """The graph with the reverse of each link, after an object's own. Repeats and self-links are dropped."""
    old = as_graph(space, graph)
    # Each thread reads all the links, and writes only to its own run of objects.
    size, share = len(space), -(-len(space) // min(space.threads, _MOST_READERS))
    own, reverse = np.empty(size, np.int64), np.zeros(size, np.int64)
    space.run(lambda _, a, b: _count(old.offsets, old.links, a, b, own, reverse), size, chunk=share)
    offsets = np.concatenate([[0], (own + reverse).cumsum()])
    links, ends = np.empty(offsets[-1], np.int32), offsets[:-1] + own
    space.run(lambda _, a, b: _fill(old.offsets, old.links, a, b, offsets, ends, links), size, chunk=share)
    return _without_repeats(space, dataclasses.replace(old, offsets=offsets, links=links))


def with_links(space: Space, graph: Links, sources: ArrayLike, targets: ArrayLike) -> Graph:
    """The graph with a link from each source to its target, last. Repeats and self-links are dropped."""
    old, starts, ends = (
        as_graph(space, graph),
        id_list(space, "sources", sources),
        id_list(space, "targets", targets),
    )
    if len(starts) != len(ends):
        raise InputError(f"There are {len(starts):,} sources for {len(ends):,} targets. Give one for each.")
    offsets = old.offsets + np.concatenate([[0], np.bincount(starts, minlength=len(old)).cumsum()])
    links, free = np.empty(offsets[-1], np.int32), offsets[:-1] + np.diff(old.offsets)
    space.run(lambda _, a, b: _move(old.offsets, old.links, a, b, offsets, links), len(old), chunk=_CHUNK)
    _append(starts, ends, free, links)
    return _without_repeats(space, dataclasses.replace(old, offsets=offsets, links=links))


def _without_repeats(space: Space, graph: Graph) -> Graph:
    """It uses up the given graph's `links`."""
    degrees = np.empty(len(graph), np.int64)
    space.run(
        lambda probe, a, b: _drop_repeats(probe, graph.offsets, graph.links, a, b, degrees),
        len(graph),
        chunk=_CHUNK,
    )
    offsets = np.concatenate([[0], degrees.cumsum()])
    links = np.empty(offsets[-1], np.int32)
    space.run(
        lambda _, a, b: _move(graph.offsets, graph.links, a, b, offsets, links), len(graph), chunk=_CHUNK
    )
    return dataclasses.replace(graph, offsets=offsets, links=links)


@kernel
def _count(offsets: Offsets, links: Ids, start: int, stop: int, own: Offsets, reverse: Offsets) -> None:
    for source in range(start, stop):
        count = 0
        for target in links_from(offsets, links, source):
            count += target >= 0
        own[source] = count
    for target in links:
        if start <= target < stop:
            reverse[target] += 1


@kernel
def _fill(
    old_offsets: Offsets, old_links: Ids, start: int, stop: int, offsets: Offsets, ends: Offsets, links: Ids
) -> None:
    for source in range(len(ends)):
        own, is_mine = offsets[source], start <= source < stop
        for target in links_from(old_offsets, old_links, source):
            if is_mine & (target >= 0):
                links[own] = target
                own += 1
            if start <= target < stop:
                links[ends[target]] = source
                ends[target] += 1


@kernel
def _append(sources: Ids, targets: Ids, free: Offsets, links: Ids) -> None:
    for index in range(len(sources)):
        links[free[sources[index]]] = targets[index]
        free[sources[index]] += 1


@kernel
def _drop_repeats(
    probe: Probe, offsets: Offsets, links: Ids, start: int, stop: int, degrees: Offsets
) -> None:
    """Move the links that stay to the front of each object's run, and count them."""
    for source in range(start, stop):
        begin_walk(probe, source)
        own, count, stamp = links_from(offsets, links, source), 0, probe.marks[source]
        for other in own:
            if other >= 0:
                own[count] = other
                count += not is_marked(probe, other)
                probe.marks[other] = stamp
        degrees[source] = count


@kernel
def _move(old_offsets: Offsets, old_links: Ids, start: int, stop: int, offsets: Offsets, links: Ids) -> None:
    """Copy as much of each object's old run as its new one holds."""
    for source in range(start, stop):
        old, new = links_from(old_offsets, old_links, source), links_from(offsets, links, source)
        for index in range(min(len(old), len(new))):
            new[index] = old[index]
