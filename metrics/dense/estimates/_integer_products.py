"""Exact sums over rows of small integers, which are read as int32 *words* of four bytes or two int16.

Each kind of sum has one instruction or two for a word, which add up some s(q, t). The sum that is wanted is
then `query_term(q) + target_term(t) + 2 s(q, t)`:

    squared gaps of bytes    s = sum of t (127 - q), as one factor must be signed
    squared gaps of int16    s = sum of t (-1 - q)
    gaps of bytes            s = -sum of min(q, t)

In each, the terms are -s(x, x) + s(0, x) and -s(x, x) - s(0, x). Anything may wrap around in int32 on the
way, as long as the result fits.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Values, aligned_zeros, frozen, inline, kernel, lanes, subkernel

from .._storage import in_chunks
from ._panels import TILE, fetch, panel_sums, transposed

HAS_VNNI = lanes.has_feature("avx512vnni") or lanes.has_feature("avxvnni")
_STEP = 16


class Words(NamedTuple):
    words: NDArray[np.int32]  # (n, at least TILE)
    terms: NDArray[np.int32]  # (n, 2): as a query, and as a target


class Panel(NamedTuple):
    words: NDArray[np.int32]  # (words, PANEL)
    terms: NDArray[np.int32]
    stride: int  # 1; see `panel_sums`


class Sum(NamedTuple):
    """A kind of sum."""

    add: Callable[..., Any]  # add(totals, queries' words ^ flip, targets' words), all int32 vectors
    flip: int
    power: int


@inline
def _add_byte_products(totals: Any, queries: Any, targets: Any) -> Any:
    return lanes.add_products(
        totals, lanes.reinterpret(targets, np.uint8), lanes.reinterpret(queries, np.int8)
    )


@inline
def _add_short_products(totals: Any, queries: Any, targets: Any) -> Any:
    return lanes.add_products(
        totals, lanes.reinterpret(targets, np.int16), lanes.reinterpret(queries, np.int16)
    )


@inline
def _least_bytes(queries: Any, targets: Any) -> Any:
    one, other = lanes.reinterpret(queries, np.uint8), lanes.reinterpret(targets, np.uint8)
    return lanes.reinterpret(lanes.where(one < other, one, other), np.int32)


@inline
def _add_byte_products_in_halves(totals: Any, queries: Any, targets: Any) -> Any:
    """Each half of a total takes two of the word's products, and wraps around in int16."""
    unsigned, signed = lanes.reinterpret(targets, np.uint8), lanes.reinterpret(queries, np.int8)
    return lanes.reinterpret(
        lanes.add_products(lanes.reinterpret(totals, np.int16), unsigned, signed), np.int32
    )


@inline
def _subtract_least_bytes_in_halves(totals: Any, queries: Any, targets: Any) -> Any:
    return _add_byte_products_in_halves(totals, queries | -1, _least_bytes(queries, targets))


@inline
def _subtract_least_bytes(totals: Any, queries: Any, targets: Any) -> Any:
    if HAS_VNNI:
        return _add_byte_products(totals, queries | -1, _least_bytes(queries, targets))
    halves = _subtract_least_bytes_in_halves(totals & 0, queries, targets)
    return _add_short_products(totals, (totals & 0) | 0x00010001, halves)


BYTE_SQUARES = Sum(_add_byte_products, 0x7F7F7F7F, 2)
SHORT_SQUARES = Sum(_add_short_products, -1, 2)
BYTE_GAPS = Sum(_subtract_least_bytes, 0, 1)

IN_HALVES = {BYTE_SQUARES: _add_byte_products_in_halves, BYTE_GAPS: _subtract_least_bytes_in_halves}
"""Twice as quick without VNNI. The two halves of a total add up to s modulo 2**16."""


def word_count(width: int, dtype: Any) -> int:
    return max(TILE, -(-width * np.dtype(dtype).itemsize // 4))


def as_words(rows: Values) -> NDArray[np.int32]:
    """The same memory, or a copy padded with zeros."""
    count = word_count(rows.shape[1], rows.dtype)
    if 4 * count == rows.shape[1] * rows.itemsize:
        return frozen(rows.view(np.int32), np.int32)
    words = aligned_zeros((len(rows), count), np.int32)
    in_chunks(lambda part: np.copyto(words.view(rows.dtype)[part, : rows.shape[1]], rows[part]), rows)
    return frozen(words, np.int32)


def with_terms(rows: Values, kind: Sum) -> Words:
    words, terms = as_words(rows), np.empty((len(rows), 2), np.int32)
    in_chunks(lambda part: term_finder(kind)(words[part], terms[part]), words)
    return Words(words, terms)


def new_panel(rows: Words) -> Panel:
    return Panel(aligned_zeros((rows.words.shape[1], PANEL), np.int32), np.zeros(PANEL, np.int32), 1)


@functools.cache
def term_finder(kind: Sum) -> Callable[..., None]:
    add, flip, _ = kind

    @kernel
    def find_terms(words: NDArray[np.int32], terms: NDArray[np.int32]) -> None:
        count, zeros = words.shape[1], lanes.fill(0, np.int32, _STEP)
        for row in range(len(words)):
            with_itself = with_zero = zeros
            for word in range(0, count, _STEP):
                values = lanes.load_first(words, row * count + word, _STEP, count - word)
                with_itself = add(with_itself, values ^ flip, values)
                with_zero = add(with_zero, zeros ^ flip, values)
            terms[row, 0] = lanes.total(with_zero - with_itself)
            terms[row, 1] = -lanes.total(with_zero + with_itself)

    return find_terms


@functools.cache
def pair_summer(kind: Sum) -> Callable[..., int]:
    add, flip, _ = kind

    @inline
    def sum_pair(queries: Words, query: int, targets: Words, target: int) -> int:
        count, totals = targets.words.shape[1], lanes.fill(0, np.int32, _STEP)
        for word in range(0, count, _STEP):
            own = lanes.load_first(queries.words, query * count + word, _STEP, count - word)
            other = lanes.load_first(targets.words, target * count + word, _STEP, count - word)
            totals = add(totals, own ^ flip, other)
        return int(np.int32(queries.terms[query, 0] + targets.terms[target, 1] + 2 * lanes.total(totals)))

    return sum_pair


@subkernel
def load_panel(panel: Panel, rows: Words, queries: Ids, flip: int) -> None:
    count = len(panel.words)
    for lane in range(len(queries)):
        fetch(rows.words, queries[lane], 4)
        panel.terms[lane] = rows.terms[queries[lane], 0]
    for start in range(0, count, TILE):
        word = min(start, count - TILE)
        lanes.store(panel.words, word * PANEL, transposed(rows.words, queries, word) ^ flip)


@functools.cache
def panel_summer(kind: Sum, *, in_halves: bool = False) -> Callable[..., Any]:
    """Makes a kernel that gives the sums from a panel to four targets. `in_halves`, they are modulo 2**17."""
    add = IN_HALVES[kind] if in_halves else kind.add

    @inline
    def step(totals: Any, queries: Any, word: int) -> Any:
        return add(totals, queries, lanes.fill(word, np.int32, PANEL))

    @inline
    def completed(totals: Any, panel: Panel, targets: Words, target: int) -> Any:
        terms = lanes.load(panel.terms, 0, PANEL) + targets.terms[np.uintp(target), 1]
        if in_halves:
            return (terms + ((totals + (totals >> 16)) << 1)) & (2**17 - 1)
        return terms + totals + totals

    sums = panel_sums(step)

    @inline
    def sum_panel(panel: Panel, targets: Words, four: Any) -> Any:
        totals = sums(panel.words, targets.words, four, lanes.fill(0, np.int32, PANEL), panel.stride)
        return (
            completed(totals[0], panel, targets, four[0]),
            completed(totals[1], panel, targets, four[1]),
            completed(totals[2], panel, targets, four[2]),
            completed(totals[3], panel, targets, four[3]),
        )

    return sum_panel
