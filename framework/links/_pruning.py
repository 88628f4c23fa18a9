"""Pruning by a rule, as in the relative neighbourhood graph, HNSW, NSG and Vamana.

Many owners take each step together. So the rule is called a few times on long arrays and can be any NumPy
code, while only the distances that the next step needs are measured.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farpoint._runtime.errors import InputError
from farpoint._search.space import Space
from farpoint.inputs import whole_number
from farpoint.kernels import Ids, Probe, Values, begin_walk, distances, estimates, gather, kernel, sort

from ._arguments import id_list, id_rows

Rule = Callable[[Values, Values, Values], Any]

_CANDIDATES_AT_A_TIME = 2**14


class _Pending(NamedTuple):
    """The candidates that are still open: a run of `counts[owner]` for each owner in turn, nearest first."""

    counts: Ids
    ids: Ids
    to_kept: Values
    between: Values
    to_candidate: Values
    exact: bool


def prune(
    space: Space, owners: ArrayLike, candidates: ArrayLike, degree: int, rule: Rule, *, exact: bool = True
) -> Ids:
    """For each owner, up to `degree` of its row of `candidates`: nearest first, and padded with -1.

    The nearest candidate left is kept, and those that it covers are dropped, until none is left.

    Args:
        rule: `rule(to_kept, between, to_candidate)` says whether the kept object covers a candidate. It gets
            arrays of distances: from the owner to the kept object, from that to the candidate, and from the
            owner to the candidate.
        exact: False gives it estimates, which are quicker, but fit only for comparing with one another.
    """
    asking = id_list(space, "owners", owners)
    offered = id_rows(space, "candidates", candidates, len(asking))
    kept = np.full((len(asking), whole_number("degree", degree, 1)), -1, np.int32)

    def task(probe: Probe, start: int, stop: int) -> None:
        room = offered[start:stop].size
        counts, ids = np.empty(stop - start, np.int32), np.empty(room, np.int32)
        pending = _Pending(counts, ids, np.empty(room), np.empty(room), np.empty(room), bool(exact))
        covered = np.zeros(_begin(probe, asking[start:stop], offered[start:stop], pending), bool)
        for step in range(kept.shape[1]):
            if not (left := _keep_nearest(probe, pending, covered, kept[start:stop], step)):
                break
            covered = _applied(rule, pending, left)

    space.run(task, len(asking), chunk=max(1, _CANDIDATES_AT_A_TIME // max(offered.shape[1], 1)))
    return kept


def _applied(rule: Rule, pending: _Pending, count: int) -> NDArray[np.bool_]:
    covered = np.asarray(rule(pending.to_kept[:count], pending.between[:count], pending.to_candidate[:count]))
    if covered.dtype != bool or covered.shape not in ((), (count,)):
        raise InputError(
            f"The rule must return a truth value for each of its {count} triples of distances, not "
            f"{covered.dtype} of shape {covered.shape}."
        )
    return np.full(count, covered)


@kernel
def _begin(probe: Probe, owners: Ids, candidates: Ids, pending: _Pending) -> int:
    total = 0
    for slot in range(len(owners)):
        begin_walk(probe, owners[slot])
        count = 0
        for place in range(candidates.shape[1]):
            if candidates[slot, place] >= 0:
                count = gather(probe, candidates[slot][place : place + 1], count)
        ids, values = pending.ids[total : total + count], pending.to_candidate[total : total + count]
        for index in range(count):
            ids[index] = probe.found[index]
        if pending.exact:
            distances(probe, owners[slot], ids, values)
        else:
            estimates(probe, owners[slot], ids, values)
        sort(values, ids)
        pending.counts[slot], total = count, total + count
    return total


@kernel
def _keep_nearest(probe: Probe, pending: _Pending, covered: NDArray[np.bool_], kept: Ids, step: int) -> int:
    """Drop the `covered`, keep each owner's nearest, and measure the rest from it. Returns their number."""
    read = written = 0
    for slot in range(len(kept)):
        first, to_kept = written, 0.0
        for index in range(read, read + pending.counts[slot]):
            if covered[index]:
                continue
            if kept[slot, step] < 0:
                kept[slot, step], to_kept = pending.ids[index], pending.to_candidate[index]
            elif step + 1 < kept.shape[1]:
                pending.ids[written], pending.to_kept[written] = pending.ids[index], to_kept
                pending.to_candidate[written] = pending.to_candidate[index]
                written += 1
        read, pending.counts[slot] = read + pending.counts[slot], written - first
        if pending.exact:
            distances(probe, kept[slot, step], pending.ids[first:written], pending.between[first:written])
        else:
            estimates(probe, kept[slot, step], pending.ids[first:written], pending.between[first:written])
    return written
