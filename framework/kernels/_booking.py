"""Accounts for the work of a search that does not call the metric."""

from ._compile import inline
from ._probe import SPENT, Probe, Stopped


@inline
def book_pairs(probe: Probe, count: int) -> None:
    """Add `count` to the distances computed. Call it every few milliseconds: it ends an interrupted run."""
    probe.ledger[SPENT] += count
    if probe.stop[0]:
        raise Stopped
