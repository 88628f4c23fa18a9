"""Inverted lists of sparse rows. A rare column lists its rows, and a common one is stored whole."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint import Space
from farpoint.kernels import Ids, SparseForm, SparseRows, Values, aligned_zeros, inline, kernel, lanes

LANES = 64
"""The targets that a sweep takes at once."""
LARGEST_SUM = 1e30
"""A row with a larger scaled sum does not fit float32. Nothing bounds its distances."""

_COMMON, _COMMON_MEMBER = 1 / 32, 1 / 128
"""A column that this share of the rows holds is quicker to add in vectors than to follow as a list."""
_POSTING = np.dtype([("target", np.uint32), ("value", np.float32)], align=True)
_COLUMN = np.dtype(
    [("start", np.int64), ("size", np.int32), ("common", np.int16), ("signed", bool)], align=True
)


class Postings(NamedTuple):
    """Values are multiplied by `scale`, and sums by its power. A set's values are 1."""

    columns: NDArray[Any]  # each one's list or else its row of `common`, and whether it has a negative value
    entries: NDArray[Any]  # the lists, each by ascending target
    common: NDArray[np.float32]  # (common columns, targets padded to LANES)
    common_norms: NDArray[np.float32]  # of each target's values in those columns
    common_bits: NDArray[np.uint32]  # for sets, in the place of those two: a bit for each common member
    sums: Values
    rough_sums: NDArray[np.float32]  # NaN for nobody's neighbours, and minus infinity beyond LARGEST_SUM
    small_weights: NDArray[np.uint8]  # up to 255: these stay in the cache
    power: int
    scale: float
    longest: int  # the most entries in a target
    orthogonal: float


def build(space: Space, form: SparseForm) -> Postings:
    rows, count = form.targets, len(form.targets.sums)
    # Each part counts its own entries in each column, and so knows where to write them.
    parts = int(np.clip(len(rows.columns) // (form.width + 1), 1, space.threads))
    chunk, places = -(-count // parts), np.zeros((parts, form.width + 1), np.int64)
    space.run(
        lambda _, start, stop: _count_entries(rows, space.weights, start, stop, places[start // chunk]),
        count,
        chunk=chunk,
    )
    sizes = places.sum(axis=0)
    common = np.flatnonzero(sizes > (_COMMON if form.power else _COMMON_MEMBER) * count)
    most = min(32 + len(rows.columns) // count, 2**15) if form.power else 32
    common = common[np.argsort(-sizes[common], kind="stable")][:most]
    sizes[common] = 0
    columns = np.zeros(form.width + 1, _COLUMN)
    columns["start"], columns["size"], columns["common"] = sizes.cumsum() - sizes, sizes, -1
    columns["common"][common] = np.arange(len(common))
    places = places.cumsum(axis=0) - places + columns["start"]

    padded, scale = -(-count // LANES) * LANES, _scale(form)
    with np.errstate(over="ignore"):
        sums = rows.sums * scale**form.power
    index = Postings(
        columns=columns,
        entries=np.empty(sizes.sum(), _POSTING),
        common=aligned_zeros((len(common) if form.power else 0, padded), np.float32),
        common_norms=aligned_zeros((padded,), np.float32),
        common_bits=aligned_zeros((padded,), np.uint32),
        sums=sums,
        rough_sums=aligned_zeros((padded,), np.float32),
        small_weights=np.minimum(space.weights[:count], 255).astype(np.uint8),
        power=int(form.power),
        scale=scale,
        longest=int(np.diff(rows.offsets).max()),
        orthogonal=float(form.orthogonal),
    )
    index.rough_sums[:] = np.nan
    space.run(
        lambda _, start, stop: _fill(rows, space.weights, start, stop, places[start // chunk], index),
        count,
        chunk=chunk,
    )
    return index


def _scale(form: SparseForm) -> float:
    """A power of two that brings the median row to a length near 1."""
    sums = form.targets.sums[:: -(-len(form.targets.sums) // 1024)]
    sums = sums[(sums > 1e-280) & (sums < 1e280)]
    return 2.0 ** -round(math.log2(np.median(sums)) / form.power) if form.power and len(sums) else 1.0


@inline
def scaled_value(rows: SparseRows, entry: Any, scale: float) -> np.float32:
    """Kept so far from float32's ends that a product neither overflows nor becomes 0."""
    if not len(rows.values):
        return np.float32(1)
    value = np.float64(rows.values[entry])
    return np.float32(math.copysign(min(max(abs(value) * scale, 1e-18), LARGEST_SUM), value))


@inline
def powered(index: Postings, value: Any) -> float:
    return np.float64(value) ** 2 if index.power == 2 else abs(np.float64(value))


@inline
def root(index: Postings, total: float) -> float:
    return math.sqrt(total) if index.power == 2 else total


@kernel
def _count_entries(rows: SparseRows, weights: Ids, start: int, stop: int, counts: Ids) -> None:
    for row in range(start, stop):
        if weights[row]:
            for column in rows.columns[rows.offsets[row] : rows.offsets[row + 1]]:
                counts[column] += 1


@kernel
def _fill(rows: SparseRows, weights: Ids, start: int, stop: int, places: Ids, index: Postings) -> None:
    for row in range(start, stop):
        if not weights[row]:
            continue
        for number in rows.columns[rows.offsets[row + 1] : rows.offsets[min(row + 2, stop)]]:
            lanes.prefetch(index.columns, number)
            lanes.prefetch(places, number)
        total, fits = 0.0, index.sums[row] <= LARGEST_SUM
        for entry in range(np.uint64(rows.offsets[row]), np.uint64(rows.offsets[row + 1])):
            number = rows.columns[entry]
            column, value = (
                index.columns[number],
                scaled_value(rows, entry, index.scale) if fits else np.float32(0),
            )
            if value < 0:
                column["signed"] = True
            if column["common"] >= 0 and not index.power:
                index.common_bits[row] |= 1 << column["common"]
            elif column["common"] >= 0:
                index.common[column["common"], row] = value
                total += powered(index, value)
            else:
                posting = index.entries[np.uint64(places[number])]
                posting["target"], posting["value"] = row, value
                places[number] += 1
        index.common_norms[row] = root(index, total)
        index.rough_sums[row] = index.sums[row] if fits else -np.inf
