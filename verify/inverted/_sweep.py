"""Takes one query through all the targets of inverted lists, a band at a time.

The lists add into a band's overlaps, which stay in the cache. The band is then compared with its needs in
vectors, so targets that share nothing are judged too. Common columns are added only where their norms leave
a target a chance.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import Probe, SparseRows, aligned_zeros, book_pairs, inline, lanes

from ._overlaps import LEAST_OVERLAP, Query, Terms, need, new_terms, overlap
from ._postings import LANES, Postings

_FIRST_BAND, _LONGEST_BAND = 256, 8192
TARGETS_FOR_A_POSTING = 16
"""So many targets are compared in about the time that one entry of a list takes."""


class Scratch(NamedTuple):
    terms: Terms
    overlaps: NDArray[np.float32]  # for each target; zero between queries
    hits: NDArray[np.uint32]
    hit_overlaps: NDArray[np.float32]
    vector: NDArray[np.float32]


def new_scratch(index: Postings, queries: SparseRows) -> Scratch:
    overlaps, vector = (aligned_zeros((size,), np.float32) for size in (len(index.rough_sums), LANES))
    hits, hit_overlaps = np.empty(_LONGEST_BAND, np.uint32), np.empty(_LONGEST_BAND, np.float32)
    return Scratch(new_terms(queries), overlaps, hits, hit_overlaps, vector)


@inline
def sweep_band(
    probe: Probe, index: Postings, query: Query, scratch: Scratch, swept: int, level: float, must_share: bool
) -> tuple[int, int]:
    """List the next band's targets that may be within `level`. Returns their number, and the new `swept`.

    The sweep starts just before the query itself and goes round, since like objects often come together.
    """
    total = len(index.rough_sums)
    start = (max(query.id - LANES, 0) // LANES * LANES if query.id < total else 0) + swept
    start -= total if start >= total else 0
    size = min(swept + _FIRST_BAND, _LONGEST_BAND, total - swept, total - start)
    if swept == 0 or start == 0:
        _seek(index, query, scratch.terms, start)
    postings = _add_lists(index, query, scratch, start, start + size)
    book_pairs(probe, postings + size // TARGETS_FOR_A_POSTING)
    return _compare(index, query, scratch, start, size, level, must_share), swept + size


@inline
def _seek(index: Postings, query: Query, terms: Terms, target: int) -> None:
    """Put each cursor on the first entry of its list from `target` on."""
    for term in range(query.listed):
        place, size = terms.starts[term], terms.sizes[term]
        while size > 0:
            half = size >> 1
            place += (size - half) * (index.entries[np.uint64(place + half)]["target"] < target)
            size = half
        terms.cursors[term] = place


@inline
def _add_lists(index: Postings, query: Query, scratch: Scratch, start: int, stop: int) -> int:
    terms, added = scratch.terms, 0
    for term in range(query.listed):
        place, end, value = terms.cursors[term], terms.starts[term] + terms.sizes[term], terms.values[term]
        while place < end and index.entries[np.uint64(place)]["target"] < stop:
            posting = index.entries[np.uint64(place)]
            scratch.overlaps[np.uint64(posting["target"] - start)] += overlap(
                index.power, value, posting["value"]
            )
            place += 1
        added += place - terms.cursors[term]
        terms.cursors[term] = place
    return added


@inline
def _overlaps(power: int, mine: Any, others: Any) -> Any:
    """`overlap`, in each lane."""
    if power == 2:
        return others * mine
    alike = others if mine > 0 else -others
    least = lanes.where(alike < abs(mine), alike, abs(mine))
    return lanes.where(least > 0, least, 0)


@inline
def _compare(
    index: Postings, query: Query, scratch: Scratch, start: int, size: int, level: float, must_share: bool
) -> int:
    terms, count, norm = scratch.terms, 0, np.float32(query.common_norm)
    slope, base = need(index, query, level)
    floor = np.float32(LEAST_OVERLAP if must_share else -np.inf)
    for first in range(start, start + size, LANES):
        shared = lanes.load(scratch.overlaps, first - start, LANES)
        lanes.store(scratch.overlaps, first - start, lanes.fill(0, np.float32, LANES))
        needs = lanes.load(index.rough_sums, first, LANES) * slope + base
        needs = lanes.where(needs < floor, floor, needs)
        if not index.power:
            members = lanes.popcount(lanes.load(index.common_bits, first, LANES) & query.common_bits)
            shared = shared + lanes.convert(lanes.reinterpret(members, np.int32), np.float32)
        elif query.common:
            most = shared + _overlaps(index.power, norm, lanes.load(index.common_norms, first, LANES))
            if not lanes.bits(~(most < needs)):
                continue
            for term in range(len(terms.values) - query.common, len(terms.values)):
                values = lanes.load(index.common, terms.starts[term] * index.common.shape[1] + first, LANES)
                shared = shared + _overlaps(index.power, terms.values[term], values)
        # A query beyond float32's range may have made NaN, and must pass all but nobody's neighbours.
        passing = lanes.bits(~(shared < needs) & (needs < np.inf))
        if passing:
            lanes.store(scratch.vector, 0, shared)
        while passing:
            lane, passing = lanes.lowest_bit(passing), passing & (passing - 1)
            scratch.hits[count], scratch.hit_overlaps[count] = first + lane, scratch.vector[lane]
            count += first + lane != query.id
    return count
