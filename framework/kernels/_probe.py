"""A thread's way to the metric from compiled code, with its scratch space."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import lanes
from ._compile import inline, kernel, macro, subkernel
from ._entries import FAILED, FAILED_TARGETS, block_entry, call_block, call_list, flatten, list_entry
from ._numba.layout import addressed, pass_by_address
from ._packed import PANEL, STRETCH, Ids, Packed, Screen, Values, estimates_are_exact
from ._screening import Entries, screened

_FEW = 3
"""So few queries are quicker by lists than as a panel."""

SPENT, STAMP, ASKED, INVALID = range(FAILED + 1, FAILED + 5)
"""More of the ledger: the distances computed, the current walk's mark, the last call's number of queries,
and the first of three places for `invalid_distance`."""

_ROUNDING = 1e-6
"""A result no further below zero counts as 0. Formulas such as 1 - cos can fall so low in float32."""


class Stopped(Exception):
    """Unwinds a kernel whose run was interrupted, or failed on another thread."""


class InvalidDistance(Exception):
    """The metric gave NaN or a negative number. `invalid_distance` has the details."""


class Probe(NamedTuple):
    """Kernels may use `weights`, `found` and `values`. The rest belongs to this package's functions."""

    weights: NDArray[np.int64]  # how many input objects each object stands for
    found: Ids  # n + 1 ids of scratch; `gather` appends here
    values: Values  # n + 1 floats of scratch
    marks: NDArray[np.int32]
    originals: Ids  # the first object identical to each, or empty if no two are
    asked: Ids  # the queries of the last call, as the metric's kernels number them
    ledger: NDArray[np.int64]
    stop: NDArray[np.uint8]
    distance_entry: int
    plain: Entries  # for estimates
    screened: Entries  # for estimates that may be infinite beyond a limit
    first_query: int  # the id that the metric's kernels know as query 0
    relative_error: float
    absolute_error: float
    estimates_are_exact: bool
    stretch: int  # the most targets in one call of the metric
    panel: Ids
    limits: Values
    hit_targets: Ids
    hit_estimates: Values
    column: Values
    memory: Any = None  # the fields above, where kernels read them
    address: int = 0


pass_by_address(Probe)


def new_probe(
    packed: Packed,
    weights: NDArray[np.int64],
    stop: NDArray[np.uint8],
    *,
    originals: Ids | None = None,
    screen: Screen | None = None,
    first_query: int = 0,
    stretch: int = STRETCH,
    ranks_by_estimates: bool = False,
) -> tuple[Probe, Any]:
    """A probe, and what must be kept alive while it is used. Untouched scratch costs no memory."""
    data = packed.data()
    context, kind = flatten(data)
    size, ledger = len(weights), np.zeros(FAILED_TARGETS + STRETCH // 2, np.int64)
    estimate = list_entry(packed.estimate or packed.distance, kind)
    plain = Entries(context.ctypes.data, estimate, block_entry(packed.block, kind) if packed.block else 0)
    behind_screen, screen_data = (
        screened(plain, screen, first_query, ledger) if screen else (Entries(0, 0, 0), None)
    )
    weights = weights.view()
    weights.flags.writeable = False  # so that all probes have one type
    probe = Probe(
        weights=weights,
        found=np.empty(size + 1, np.int32),
        values=np.empty(size + 1),
        marks=np.zeros(size, np.int32),
        originals=np.zeros(0, np.int32) if originals is None else originals,
        asked=np.zeros(PANEL, np.int32),
        ledger=ledger,
        stop=stop,
        distance_entry=list_entry(packed.distance, kind),
        plain=plain,
        screened=behind_screen,
        first_query=first_query,
        relative_error=float(packed.relative_error),
        absolute_error=float(packed.absolute_error),
        estimates_are_exact=ranks_by_estimates or estimates_are_exact(packed),
        stretch=stretch,
        panel=np.zeros(PANEL, np.int32),
        limits=np.zeros(PANEL),
        hit_targets=np.zeros(STRETCH + 1, np.int32),
        hit_estimates=aligned_zeros((STRETCH + 1, PANEL), np.float64),
        column=np.zeros(STRETCH),
    )
    return addressed(probe), (data, (context, screen_data))


def failed_call(probe: Probe) -> tuple[Ids, Ids]:
    """The queries and the targets of the call in which the metric raised."""
    targets = probe.ledger[FAILED_TARGETS:].view(np.int32)[: max(probe.ledger[FAILED], 0)]
    return probe.asked[: probe.ledger[ASKED]] + probe.first_query, targets.copy()


def invalid_distance(probe: Probe) -> tuple[int, int, float]:
    """After `InvalidDistance`: the query, the target, and what the metric gave for them."""
    query, target, value = probe.ledger[INVALID : INVALID + 3]
    return int(query), int(target), float(value.view(np.float64))


def stretch_for(sizes: Ids | None) -> int:
    """Fewer targets for long sequences, whose distances take time in the square of their size."""
    if sizes is None or sizes.max() <= 512:
        return STRETCH
    return int(np.clip(2**28 / np.square(sizes, dtype=np.float64).mean(), 1, STRETCH))


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    byte_count = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(byte_count + 64, np.uint8)
    return np.ndarray(shape, dtype, raw, offset=-raw.ctypes.data % 64)


@inline
def _mended(ledger: Ids, originals: Ids, query: Any, target: Any, value: float, rounding: float) -> float:
    """0 for a NaN or negative `value` that only rounding kept from being 0. Any other is an error."""
    is_copy = len(originals) > 0 and originals[query] == originals[target]
    if not (value >= -rounding or target == query or (is_copy and np.isnan(value))):
        ledger[INVALID], ledger[INVALID + 1] = query, target
        ledger[INVALID + 2] = np.float64(value).view(np.int64)
        raise InvalidDistance
    return 0.0


@subkernel
def _mend(ledger: Ids, originals: Ids, query: Any, targets: Ids, out: Values) -> None:
    for index in range(len(targets)):
        if not out[index] >= 0:
            out[index] = _mended(ledger, originals, query, np.intp(targets[index]), out[index], _ROUNDING)


@inline
def _measure(
    probe: Probe, context: int, entry: int, query: int, targets: Ids, limit: float, out: Values
) -> None:
    own = np.intp(query)
    probe.asked[0], probe.ledger[ASKED] = own - probe.first_query, 1
    for start in range(0, len(targets), probe.stretch):
        if probe.stop[0]:
            raise Stopped
        end = min(start + probe.stretch, len(targets))
        part, found = targets[start:end], out[start:end]
        if not call_list(entry, probe.ledger, (context, own - probe.first_query, part, found, own, limit)):
            _mend(probe.ledger, probe.originals, own, part, found)
    probe.ledger[SPENT] += len(targets)


@inline
def distances(probe: Probe, query: int, targets: Ids, out: Values) -> None:
    """Write the reference distance from `query` to each target into `out`."""
    _measure(probe, probe.plain.context, probe.distance_entry, query, targets, np.inf, out)


@kernel
def measure_table(probe: Probe, queries: Ids, targets: Ids, out: Values) -> None:
    """Write the reference distances from each query into its row of `out`. It is a small job's one loop."""
    for row in range(len(queries)):
        distances(probe, queries[row], targets, out[row])


def measure_pair(probe: Probe, query: int, target: int) -> float:
    out = np.empty((1, 1))
    measure_table(probe, np.array([query], np.int32), np.array([target], np.int32), out)
    return float(out[0, 0])


@inline
def estimates(probe: Probe, query: int, targets: Ids, out: Values) -> None:
    """Write the estimate from `query` to each target into `out`."""
    _measure(probe, probe.plain.context, probe.plain.for_list, query, targets, np.inf, out)


@inline
def estimates_within(probe: Probe, query: int, targets: Ids, limit: float, out: Values) -> None:
    """Like `estimates`, but infinite for the targets that the metric's screen shows to be beyond `limit`."""
    entries = probe.screened if probe.screened.for_list else probe.plain
    _measure(probe, entries.context, entries.for_list, query, targets, np.float64(limit), out)


@inline
def widen(probe: Probe, bound: float) -> float:
    """A sum of up to four estimates or radii, raised by the most that rounding can have cost it.

    If the triangle inequality bounds a distance by that sum, its estimate is at most the result. The 1e-5
    covers the rounding of the reference distance itself, even a plugin's that works in float32.
    """
    return bound * (1 + 1e-5 + 8 * probe.relative_error) + 8 * probe.absolute_error


@subkernel
def scan_panel(probe: Probe, width: int, targets: Ids, may_vary: bool) -> int:
    """Run the first `width` queries of `probe.panel` against up to `STRETCH` targets: see `Packed.block`.

    A screen, or lists for a nearly empty panel, are quicker, but the estimates `may_vary` in their rounding.
    Callers whose results show the estimates forbid that, so that nothing depends on how queries were grouped.
    """
    for lane in range(width, PANEL):
        probe.limits[lane] = -1.0
    entries = probe.screened if may_vary and probe.screened.for_block else probe.plain
    is_few = may_vary and width <= _FEW and not probe.screened.for_block
    entry = 0 if is_few else entries.for_block
    return _block(probe, entries.context, entry, probe.panel[:width], targets, probe.hit_estimates)


@subkernel
def _block(probe: Probe, context: int, entry: int, queries: Ids, targets: Ids, out: Values) -> int:
    """By the block kernel at `entry`, or if that is 0, by lists."""
    if entry:
        probe.ledger[SPENT] += len(queries) * len(targets)
        probe.ledger[ASKED] = len(queries)
        for lane in range(len(queries)):
            probe.asked[lane] = queries[lane] - probe.first_query
        hits = 0
        for start in range(0, len(targets), probe.stretch):
            if probe.stop[0]:
                raise Stopped
            part, found = targets[start : start + probe.stretch], probe.hit_targets[hits:]
            given = (context, probe.asked[: len(queries)], part, probe.limits, found, out[hits:])
            count = call_block(entry, probe.ledger, given)
            for hit in range(count if start else 0):
                found[hit] += start
            hits += count
        in_use = lanes.bits(lanes.load(probe.limits, 0, PANEL) >= 0)
        for hit in range(hits):
            invalid = in_use & ~lanes.bits(lanes.load(out, hit * PANEL, PANEL) >= 0)
            while invalid:
                lane, invalid = lanes.lowest_bit(invalid), invalid & (invalid - 1)
                pair = np.intp(queries[lane]), np.intp(targets[probe.hit_targets[hit]])
                rounding = _ROUNDING + probe.absolute_error
                out[hit, lane] = _mended(
                    probe.ledger, probe.originals, pair[0], pair[1], out[hit, lane], rounding
                )
        return hits
    for lane in range(len(queries)):
        estimates(probe, queries[lane], targets, probe.column)
        for index in range(len(targets)):
            out[index, lane] = probe.column[index]
    for index in range(len(targets)):
        probe.hit_targets[index] = index
    return len(targets)


@kernel
def estimate_panel(probe: Probe, queries: Ids, targets: Ids, out: Values) -> None:
    """Write the estimate from each of up to `PANEL` queries to each target into `out[target, lane]`.

    `out` must have `PANEL` columns, and may have spare rows. Rounding may depend on the number of queries.
    """
    for lane in range(PANEL):
        probe.limits[lane] = np.inf if lane < len(queries) else -1.0
    for start in range(0, len(targets), STRETCH):
        part = targets[start : start + STRETCH]
        entry = probe.plain.for_block if len(queries) > _FEW else 0
        if _block(probe, probe.plain.context, entry, queries, part, out[start:]) != len(part):
            probe.ledger[FAILED] = -1  # no pair is to blame
            raise ValueError("its block kernel left out a target although the limit was infinite")


@inline
def lanes_in_reach(probe: Probe, hit: int) -> int:
    """One bit for each lane whose estimate of a hit is within that lane's present limit."""
    row = lanes.load(probe.hit_estimates, hit * PANEL, PANEL)
    limits = lanes.load(probe.limits, 0, PANEL)
    return lanes.bits((row <= limits) & (limits >= 0))  # type: ignore[no-any-return]


@macro
def links_from(offsets: NDArray[np.int64], links: NDArray[Any], source: int) -> NDArray[Any]:
    """The run of a graph's `links` that belongs to `source`."""
    return links[offsets[source] : offsets[source + 1]]


@inline
def begin_walk(probe: Probe, source: int) -> None:
    """Forget which objects were gathered, and mark `source` alone."""
    if probe.ledger[STAMP] == 2**31 - 1:
        for index in range(len(probe.marks)):
            probe.marks[index] = 0
        probe.ledger[STAMP] = 0
    probe.ledger[STAMP] += 1
    probe.marks[source] = probe.ledger[STAMP]


@inline
def gather(probe: Probe, ids: Ids, count: int) -> int:
    """Mark the unmarked ones among `ids` and append them to `probe.found[:count]`. Returns the new count."""
    stamp = np.int32(probe.ledger[STAMP])
    for index in range(len(ids)):
        # No branch: whether an id is new cannot be predicted. Unsigned indices skip numba's wrap-around.
        other = np.uint32(ids[index])
        probe.found[np.uint64(count)] = other
        count += probe.marks[other] != stamp
        probe.marks[other] = stamp
    return count


@inline
def is_marked(probe: Probe, other: int) -> bool:
    """Whether the present walk has gathered `other`."""
    return probe.marks[np.uint32(other)] == probe.ledger[STAMP]  # type: ignore[no-any-return]
