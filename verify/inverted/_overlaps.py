"""What the columns that a query shares with a target say about their distance.

Let S be the two rows' sums together, and o their *overlap*. Under L2 it is the dot product. Under L1 it is
the sum of min(|a|, |b|) over the columns where the signs agree, and for sets the number of shared members.
The distance to the power p, its *level*, is S - 2o. For sets the level is the distance, (S - 2o) / (S - o).
Either way, a pair is within a limit only if o is at least a linear function of S: its *need*.

Overlaps are added in float32. With n entries in the query, the result errs by less than (n + 8) 2**-23 of the
sum of the terms' magnitudes. That sum is o itself if no term can be negative, and never exceeds S / 2. Each
bound is thus widened by a share of its own pair's sums, and no third row loosens it. Counts are exact.

What some of the query's columns can add to o is at most `overlap` of the two rows' norms over them: by
Cauchy and Schwarz under L2, and otherwise since a sum of minima is at most the minimum of the sums.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import SparseRows, inline, lanes

from ._postings import LARGEST_SUM, Postings, powered, root, scaled_value

LEAST_OVERLAP = 1e-37
"""Below the product of any two stored values."""


class Terms(NamedTuple):
    """A query's entries: first those with a list, and from the end those in common columns."""

    starts: NDArray[np.int64]  # in `Postings.entries`, or a row of `Postings.common`
    sizes: NDArray[np.int64]
    cursors: NDArray[np.int64]
    values: NDArray[np.float32]


class Query(NamedTuple):
    id: int
    sum: float
    listed: int  # terms with a list
    common: int  # terms in common columns
    common_norm: float
    common_bits: int
    postings: int  # in all of its lists
    is_signed: bool  # whether a term of an overlap can be negative
    error: float  # of an overlap, as a share of the terms' magnitudes; infinite if nothing is known


def new_terms(rows: SparseRows) -> Terms:
    room = int(np.diff(rows.offsets).max()) + 1
    starts, sizes, cursors = np.empty((3, room), np.int64)
    return Terms(starts, sizes, cursors, np.empty(room, np.float32))


@inline
def load_query(index: Postings, rows: SparseRows, first_query: int, id_: int, terms: Terms) -> Query:
    row = id_ - first_query
    first, last = rows.offsets[row], rows.offsets[row + 1]
    listed, common, postings, common_sum, bits, is_signed = 0, 0, 0, 0.0, 0, False
    for entry in range(np.uint64(first), np.uint64(last)):
        column, value = index.columns[rows.columns[entry]], scaled_value(rows, entry, index.scale)
        # No branch: which kind a column is cannot be predicted.
        is_common = column["common"] >= 0
        place = np.uint64(len(terms.values) - 1 - common if is_common else listed)
        terms.starts[place] = column["common"] if is_common else column["start"]
        terms.sizes[place], terms.values[place] = column["size"], value
        lanes.prefetch(index.entries, column["start"])
        listed, common, postings = listed + (not is_common), common + is_common, postings + column["size"]
        common_sum += is_common * powered(index, value)
        bits |= np.int64(is_common) << (column["common"] & 31)
        is_signed |= column["signed"] | (value < 0)
    total = rows.sums[row] * powered(index, index.scale)
    error = (last - first + 8) * 2.0**-23 if total <= LARGEST_SUM and last - first < 2**20 else np.inf
    return Query(
        id_,
        total,
        listed,
        common,
        root(index, common_sum),
        bits,
        postings,
        is_signed & (index.power == 2),
        error,
    )


@inline
def prefetch_query(index: Postings, rows: SparseRows, row: int) -> None:
    for entry in range(np.uint64(rows.offsets[row]), np.uint64(rows.offsets[row + 1])):
        lanes.prefetch(index.columns, rows.columns[entry])


@inline
def level_of(index: Postings, limit: float) -> float:
    """The level of an estimate."""
    return powered(index, limit * index.scale) if limit >= 0 else -1.0


@inline
def overlap(power: int, mine: Any, other: Any) -> Any:
    """What one shared column adds."""
    if power == 2:
        return mine * other
    return max(min(abs(mine), other if mine > 0 else -other), np.float32(0))


@inline
def jaccard(sizes: Any, shared: Any) -> float:
    return (sizes - 2 * shared) / max(sizes - shared, 1)  # type: ignore[no-any-return]


@inline
def least_share(limit: float) -> float:
    """Sets within `limit` share at least this part of their sizes together.

    (S - 2o) / (S - o) <= r gives o >= S (1 - r) / (2 - r). The 1e-5 covers the rounding of the distance,
    since sets that share anything are nearer than 1 - 2**-32, and that of a comparison in float32.
    """
    return (1 - limit) / (2 - limit) * (1 - 1e-5) if limit < 1 else 0.0


@inline
def _underflow(query: Query) -> float:
    """More than values raised to 1e-18 can add to a level, beyond a share of the sums that is not felt."""
    return 1e-16 * (query.listed + query.common + 1)


@inline
def need(index: Postings, query: Query, level: float) -> tuple[Any, Any]:
    """A target within `level` has a float32 overlap of at least `slope * rough_sum + base`."""
    if query.error == np.inf:
        return np.float32(1), np.float32(-np.inf)
    slope = 0.5 - query.error if index.power else least_share(level)
    slack = level * (0.5 + 2.0**-20) + _underflow(query) if index.power else 0.0
    return np.float32(slope), np.float32(slope * query.sum - slack)


@inline
def ample(index: Postings, query: Query, level: float) -> tuple[Any, Any]:
    """A target whose float32 overlap is at least `slope * abs(rough_sum) + base` is within `level`.

    If no term is negative, a part of the overlap serves as well.
    """
    slope = 0.5 + query.error if index.power else least_share(level) * (1 + 2e-5)
    slack = min(level, LARGEST_SUM) * (0.5 - 2.0**-20) - _underflow(query) if index.power else 0.0
    return np.float32(slope), np.float32(slope * query.sum - slack)


@inline
def level_bounds(index: Postings, query: Query, target: Any, shared: float) -> tuple[float, float]:
    """From a whole overlap, the least and the most that the level can be."""
    sums = query.sum + index.sums[target]
    if query.error == np.inf or index.sums[target] > LARGEST_SUM:
        return 0.0, np.inf
    if not index.power:
        return jaccard(sums, shared), jaccard(sums, shared)
    margin = query.error * (sums if query.is_signed else 2 * shared) + _underflow(query)
    margin += (index.longest + query.listed + query.common + 16) * 2.0**-52 * sums  # the sums' own rounding
    return sums - 2 * shared - margin, sums - 2 * shared + margin
