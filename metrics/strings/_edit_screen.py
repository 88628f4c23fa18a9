"""Two cheap lower bounds on edit distance, which spare a sweep the targets that no lane can reach.

**By letters.** Call the first, second, ... occurrence of a symbol in a string its *tokens*. Of the tokens
that a query has and a target lacks, each must be deleted or replaced. If the target is longer, the difference
must be inserted besides, and an insertion removes no token. So

    distance >= lacking tokens + max(target's length - query's length, 0).

A string's *signature* has 64 bits, and each token sets one. A bit of the query's that the target's lacks
proves a lacking token, and different bits prove different ones. So tokens may share bits, or have none: that
only weakens the bound. The difference in length is a bound too.

**By order.** The symbols that no edit touches are a common subsequence, and an edit touches at most one
symbol of each string. So

    distance >= the greater length - the length of the longest common subsequence.

The last is found bit-parallel (Crochemore and others, IPL 2001), in three operations a column to Myers' ten.
Taking in symbols from around the target can only lengthen it, and so can counting every symbol of the query
that does not fit in one word.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint.kernels import PANEL, Ids, Values, inline, kernel, lanes, run_chunks, subkernel

from ._edit_pair import Text, Texts, symbol_at, text_of
from ._edit_panel import Panel, Targets, matches_at, target_at, whole_limits, width_of

_BITS = 64
_MOST_TOKENS = 2**15
_SAMPLE, _SAMPLED_LENGTH = 1024, 256
_LONGEST_BY_ORDER = 128
"""Where longer targets are in reach, one word of the query rules out too few of them."""


class Signatures(NamedTuple):
    """A row for each string: the two halves of its signature, inverted, and its length."""

    queries: NDArray[np.int32]
    targets: NDArray[np.int32]
    panel: NDArray[np.int32]  # (3, PANEL): scratch for the rows of a block's queries, turned


def token_bits(texts: Texts, symbols: int) -> NDArray[np.uint64]:
    """`bits[symbol, earlier occurrences]`, with a last column of zeros for all later ones.

    Tokens that about half of the strings have tell most, and come first. Rare ones share their bits.
    """
    repeats = int(np.clip(_MOST_TOKENS // symbols, 1, _BITS))
    expected = _mean_counts(texts, symbols)[:, np.newaxis]
    # The chance that a string has each token, were its counts Poisson's.
    terms = np.cumprod(np.hstack([np.exp(-expected), expected / np.arange(1, repeats)]), axis=1)
    chances = 1 - terms.cumsum(axis=1)
    ranks = np.empty(chances.shape, np.int64)
    ranks.flat[np.argsort(abs(chances - 0.5), axis=None, kind="stable")] = np.arange(ranks.size)
    turn = ranks % (2 * _BITS)
    bits = np.uint64(1) << np.minimum(turn, 2 * _BITS - 1 - turn).astype(np.uint64)
    bits[(ranks >= _BITS) & (chances > 0.5)] = 0  # it would keep a shared bit set
    return np.pad(bits, ((0, 0), (0, 1)))


def _mean_counts(texts: Texts, symbols: int) -> Values:
    """Of each symbol in a sample of the strings, cut short so that no one string outweighs the others."""
    every = -(-(len(texts.offsets) - 1) // _SAMPLE)
    starts, stops = texts.offsets[:-1:every, np.newaxis], texts.offsets[1::every, np.newaxis]
    places = starts + np.arange(min((stops - starts).max(), _SAMPLED_LENGTH))
    return np.bincount(texts.symbols[places[places < stops]], minlength=symbols) / len(starts)


def signatures_of(texts: Texts, bits: NDArray[np.uint64]) -> NDArray[np.int32]:
    signatures = np.empty((len(texts.offsets) - 1, 3), np.int32)

    def work(start: int, stop: int) -> None:
        _sign(texts, bits, np.zeros(len(bits), np.uint8), start, stop, signatures)

    run_chunks(work, len(signatures), 2**15)
    return signatures


@kernel
def _sign(texts: Texts, bits: NDArray[np.uint64], seen: Ids, start: int, stop: int, out: Ids) -> None:
    for index in range(start, stop):
        text, signature = text_of(texts, index), np.uint64(0)
        for at in range(text.length):
            symbol = symbol_at(text, at)
            signature |= bits[symbol, seen[symbol]]
            seen[symbol] += seen[symbol] < bits.shape[1] - 1
        for at in range(text.length):
            seen[symbol_at(text, at)] = 0
        out[index, 0], out[index, 1], out[index, 2] = ~signature, ~signature >> np.uint64(32), text.length


@inline
def _part(rows: NDArray[np.int32], index: Any, part: int) -> Any:
    return rows.flat[np.uint64(3 * np.int64(index) + part)]


@subkernel
def sift_by_letters(
    data: Signatures, queries: Ids, targets: Ids, limits: Values, passed_targets: Ids, passed_lanes: Ids
) -> int:
    """See `Screen.block`."""
    for lane in range(len(queries)):
        for part in range(3):
            data.panel[part, lane] = _part(data.queries, queries[lane], part)
    low, high = ~lanes.load(data.panel, 0, PANEL), ~lanes.load(data.panel, PANEL, PANEL)
    lengths, bounds = lanes.load(data.panel, 2 * PANEL, PANEL), whole_limits(limits)
    rows, one = data.targets, np.uint64(1)
    index, count, end = np.uint64(0), np.uint64(0), np.uint64(len(targets))
    # Cells list their members by length, so targets come in long runs of one length.
    while index < end:
        length = _part(rows, targets[index], 2)
        gaps = lengths - length
        allowed = lanes.where(gaps > bounds, -1, bounds + lanes.where(gaps < 0, gaps, 0))
        is_possible = lanes.bits(allowed >= 0) != 0
        while index < end and _part(rows, targets[index], 2) == length:
            if is_possible:
                lacking = lanes.popcount(low & _part(rows, targets[index], 0))
                lacking += lanes.popcount(high & _part(rows, targets[index], 1))
                passing = lanes.bits(lacking <= allowed)
                passed_targets[count], passed_lanes[count] = index, passing
                count += np.uint64(passing != 0)
            index += one
    return np.int64(count)  # type: ignore[return-value]


@inline
def _padded(targets: Targets, place: int, length: int) -> Text:
    """The target, with enough of its neighbours' symbols to make up this length."""
    text = target_at(targets, min(place, targets.size - 1))[1]
    return Text(text.symbols, min(text.start, len(text.symbols) - length), text.length)


@inline
def _extend(table: Any, text: Text, at: int, unmatched: Any) -> Any:
    matches = matches_at(table, 0, text, at)
    return (unmatched + (unmatched & matches)) | (unmatched & ~matches)


@inline
def sift_by_order(table: Any, panel: Panel, targets: Targets) -> int:
    """Move the targets that may be in reach to the front, and count them. It uses `table`'s stripe 0.

    Four go side by side, or each step would wait for the last. It gives up where most targets pass.
    """
    if panel.longest > _LONGEST_BY_ORDER:
        return targets.size
    lengths, width = lanes.convert(lanes.load(panel.lengths, 0, PANEL), table.dtype), width_of(table)
    too_far = lanes.convert(lanes.load(panel.bounds, 0, PANEL) + 1, table.dtype)
    too_far += lanes.where(lengths > width, lengths - width, 0)
    place = kept = 0
    while place < targets.size and 2 * kept <= place + 4:
        end, length = min(place + 4, targets.size), 0
        for other in range(place, end):
            length = max(length, target_at(targets, other)[1].length)
        first, second = _padded(targets, place, length), _padded(targets, place + 1, length)
        third, fourth = _padded(targets, place + 2, length), _padded(targets, place + 3, length)
        a = b = c = d = ~lanes.fill(0, table.dtype, PANEL)
        for at in range(length):
            a, b = _extend(table, first, at, a), _extend(table, second, at, b)
            c, d = _extend(table, third, at, c), _extend(table, fourth, at, d)
        for text, unmatched in ((first, a), (second, b), (third, c), (fourth, d)):
            longer = lanes.where(lengths > text.length, lengths, text.length)
            if place < end and lanes.bits(lanes.popcount(~unmatched) + too_far > longer):
                targets.hits[kept], kept = targets.hits[place], kept + 1
            place += place < end
    for rest in range(place, targets.size):
        targets.hits[kept], kept = targets.hits[rest], kept + 1
    return kept
