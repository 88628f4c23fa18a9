"""Scans the cells for one outside query at a time, with the least delay.

A few queries cannot fill a panel, and their nearest cells usually answer sooner than a thread would start. So
those cells are scanned by the calling thread. If the rest are needed, the threads share out the targets.
"""

import threading

import numpy as np

from farpoint.kernels import (
    Ids,
    Lists,
    Probe,
    Tally,
    Values,
    count_among,
    estimates,
    estimates_within,
    kernel,
)
from farpoint.kernels._lists import collect, sort_lists

from .partition import Cells, is_out_of_reach
from .scanner import Scanner

MOST_QUERIES = 6
"""More are quicker as a panel."""
_NEAR_ROUNDS = (slice(0, 1), slice(1, 4), slice(4, 12))
_FEWEST_SHARED = 4096
"""The fewest targets that are worth a thread."""


def scan_alone(scanner: Scanner, cells: Cells, state: Tally | Lists) -> None:
    """Offer each open slot every object that could matter to it, each once, until the slot closes."""
    for slot in np.flatnonzero(state.reach >= 0).tolist():
        _scan(scanner, cells, state, slot)
        if isinstance(state, Lists):
            sort_lists(state, np.array([slot], np.int32))


def _scan(scanner: Scanner, cells: Cells, state: Tally | Lists, slot: int) -> None:
    query, prunes, to_centres = (
        int(state.queries[slot]),
        scanner.catalogue.prunes,
        np.empty(len(cells.centres)),
    )

    def offer(probe: Probe, targets: Ids) -> None:
        if isinstance(state, Tally):
            count_among(probe, state, np.array([slot], np.int32), targets)
        else:
            _collect(probe, state, np.array([slot], np.int32), targets)

    with scanner.probe() as probe:
        _estimates(probe, query, cells.centres, to_centres)
        order = to_centres.argsort()

        def members(chosen: Ids) -> Ids:
            reach = state.reach[slot] if prunes else np.inf
            return probe.found[: _list_members(probe, cells, chosen, to_centres, to_centres[order[0]], reach)]

        near_rounds = _NEAR_ROUNDS if len(order) > 1 else ()  # a single cell holds all objects
        for ranks in near_rounds:
            offer(probe, members(order[ranks]))
            if state.reach[slot] < 0:
                return
        far = members(np.sort(order[near_rounds[-1].stop if near_rounds else 0 :])).copy()
        near, far = (far, far[:0]) if near_rounds and len(far) < _FEWEST_SHARED else (far[:0], far)
        offer(probe, near)
    lock = threading.Lock()

    def task(probe: Probe, start: int, stop: int) -> None:
        targets, reach = far[start:stop], state.reach[slot]
        if 0 <= reach < np.inf and not scanner.runs_python:
            targets = probe.found[: _keep_in_reach(probe, query, targets, reach)]
        with lock:
            offer(probe, targets)

    if len(far) and state.reach[slot] >= 0:
        scanner.run(task, len(far), chunk=max(_FEWEST_SHARED, -(-len(far) // (4 * scanner.threads))))


@kernel
def _collect(probe: Probe, lists: Lists, slots: Ids, targets: Ids) -> None:
    collect(probe, lists, slots, targets, True)


@kernel
def _estimates(probe: Probe, query: int, targets: Ids, out: Values) -> None:
    estimates(probe, query, targets, out)


@kernel
def _list_members(
    probe: Probe, cells: Cells, chosen: Ids, to_centres: Values, to_nearest: float, reach: float
) -> int:
    """Put the members of the `chosen` cells that are in reach in `probe.found`, and return their number."""
    count = 0
    for cell in chosen:
        if not is_out_of_reach(probe, cells.radii[cell], to_centres[cell], to_nearest, reach):
            for member in cells.members[cells.starts[cell] : cells.starts[cell + 1]]:
                probe.found[np.uint64(count)], count = member, count + 1
    return count


@kernel
def _keep_in_reach(probe: Probe, query: int, targets: Ids, reach: float) -> int:
    """Put the `targets` that are in reach in `probe.found`, and return their number."""
    estimates_within(probe, query, targets, reach, probe.values)
    count = 0
    for index in range(len(targets)):
        probe.found[count] = targets[index]
        count += probe.values[index] <= reach
    return count
