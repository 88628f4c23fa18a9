"""What the block kernels on dense rows share: fetching rows, and turning queries into a panel.

A *panel* has the shape (columns, PANEL), with a query in each lane.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from farpoint.kernels import PANEL, Ids, Values, inline, lanes

from ..._shared import add_hit

TILE = 8
"""The columns that `transposed` turns at a time."""
_AHEAD = 6
"""How many rows ahead a list kernel fetches."""
_LINE = 64

as_index: Callable[[Any], int] = np.intp  # type: ignore[assignment]
"""numba compiles a step anew for each integer type that it is given."""


@inline
def fetch(rows: Values, row: int, most_lines: int) -> None:
    """Ask for the start of a row. The processor finds the rest of a long one by itself."""
    line, start = _LINE // rows.itemsize, row * rows.shape[1]
    length = min(rows.shape[1], most_lines * line)
    for column in range(0, length, line):
        lanes.prefetch(rows, start + column)
    lanes.prefetch(rows, start + length - 1)


@inline
def fetch_ahead(rows: Values, targets: Ids, slot: int) -> None:
    """Before measuring `targets[slot]`, ask for the rows that follow it."""
    for ahead in range(slot + _AHEAD if slot else 0, min(slot + _AHEAD + 1, len(targets))):
        fetch(rows, targets[ahead], 16)


@inline
def fetch_all(query_rows: Values, rows: Values, queries: Ids, targets: Ids) -> None:
    """Before a block, ask for the queries' rows, and for the targets' if they are few, and so scattered."""
    for query in queries:
        fetch(query_rows, query, 4)
    if len(targets) <= 100:
        for target in targets:
            fetch(rows, target, 4)


@inline
def four_from(targets: Ids, index: int) -> tuple[int, int, int, int]:
    """`targets[index : index + 4]`, with the last repeated if they run out."""
    last = len(targets) - 1
    return (
        as_index(targets[np.uintp(index)]),
        as_index(targets[np.uintp(min(index + 1, last))]),
        as_index(targets[np.uintp(min(index + 2, last))]),
        as_index(targets[np.uintp(min(index + 3, last))]),
    )


@inline
def _four_rows(rows: Values, queries: Ids, lane: int, column: int) -> Any:
    """A tile of the queries `lane`, `lane + 8`, `lane + 16` and `lane + 24`, column by column."""
    last, width = len(queries) - 1, rows.shape[1]
    first = lanes.load(rows, queries[np.uintp(min(lane, last))] * width + column, TILE)
    second = lanes.load(rows, queries[np.uintp(min(lane + 8, last))] * width + column, TILE)
    third = lanes.load(rows, queries[np.uintp(min(lane + 16, last))] * width + column, TILE)
    fourth = lanes.load(rows, queries[np.uintp(min(lane + 24, last))] * width + column, TILE)
    return lanes.interleave(lanes.interleave(first, third), lanes.interleave(second, fourth))


@inline
def _sixteen_rows(rows: Values, queries: Ids, lane: int, column: int) -> Any:
    return lanes.interleave(
        lanes.interleave(
            _four_rows(rows, queries, lane, column), _four_rows(rows, queries, lane + 4, column)
        ),
        lanes.interleave(
            _four_rows(rows, queries, lane + 2, column), _four_rows(rows, queries, lane + 6, column)
        ),
    )


@inline
def transposed(rows: Values, queries: Ids, column: int) -> Any:
    """`TILE` columns of the queries' rows as they lie in a panel. The last query fills the unused lanes."""
    return lanes.interleave(_sixteen_rows(rows, queries, 0, column), _sixteen_rows(rows, queries, 1, column))


@inline
def _ahead(rows: Values, four: Any) -> int:
    """Where to fetch from meanwhile. The processor cannot tell that four streams in a row are one."""
    return (four[0] + (8 if four[3] - four[0] == 3 else 0)) * rows.shape[1]  # type: ignore[no-any-return]


def panel_sums(step: Callable[..., Any]) -> Callable[..., Any]:
    """Makes a kernel that folds `step(totals, panel's column, target's value)` over each of four targets.

    Eight registers of totals keep the multipliers busy. That takes four targets at 512 bits, and else two.
    """

    @inline
    def of_two(panel: Values, rows: Values, one: int, other: int, ahead: int, zeros: Any, stride: int) -> Any:
        first, second, column = zeros, zeros, 0
        while column < len(panel):
            values, place = lanes.load(panel, column * PANEL, PANEL), np.uintp(column)
            first = step(first, values, rows[np.uintp(one), place])
            second = step(second, values, rows[np.uintp(other), place])
            lanes.prefetch(rows, ahead + 2 * column)
            column += stride
        return first, second

    @inline
    def in_pairs(panel: Values, rows: Values, four: Any, zeros: Any, stride: int) -> Any:
        ahead = _ahead(rows, four)
        first, second = of_two(panel, rows, four[0], four[1], ahead, zeros, stride)
        third, fourth = of_two(panel, rows, four[2], four[3], ahead + 2 * len(panel), zeros, stride)
        return first, second, third, fourth

    @inline
    def of_four(panel: Values, rows: Values, four: Any, zeros: Any, stride: int) -> Any:
        first, second, third, fourth, column = zeros, zeros, zeros, zeros, 0
        ahead = _ahead(rows, four)
        # A `stride` of 1 that LLVM cannot see stops it unrolling the loop, which would spill the sums.
        while column < len(panel):
            values, place = lanes.load(panel, column * PANEL, PANEL), np.uintp(column)
            first = step(first, values, rows[np.uintp(four[0]), place])
            second = step(second, values, rows[np.uintp(four[1]), place])
            third = step(third, values, rows[np.uintp(four[2]), place])
            fourth = step(fourth, values, rows[np.uintp(four[3]), place])
            lanes.prefetch(rows, ahead + 4 * column)
            column += stride
        return first, second, third, fourth

    return of_four if lanes.has_feature("avx512bw") else in_pairs


def hit_reporter(root: Callable[[Any], Any]) -> Callable[..., int]:
    """Makes a kernel that records the hits among four targets' sums. `root` turns sums into estimates."""

    @inline
    def report(
        sums: Any,
        bounds: Any,
        scratch: Values,
        index: int,
        total: int,
        hit_targets: Ids,
        out: Values,
        hits: int,
    ) -> int:
        if lanes.bits((sums[0] <= bounds) | (sums[1] <= bounds) | (sums[2] <= bounds) | (sums[3] <= bounds)):
            lanes.store(scratch, 0, sums[0])
            lanes.store(scratch, PANEL, sums[1])
            lanes.store(scratch, 2 * PANEL, sums[2])
            lanes.store(scratch, 3 * PANEL, sums[3])
            for place in range(min(4, total - index)):
                totals = lanes.load(scratch, place * PANEL, PANEL)
                if lanes.bits(totals <= bounds):
                    hits = add_hit(hit_targets, out, hits, index + place, root(totals))
        return hits

    return report
