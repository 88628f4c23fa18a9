"""Edit distance, by Myers' bit-parallel algorithm (JACM 1999) in Hyyrö's formulation.

Think of the table of edit distances with the query down the side and the target along the top. A column is
held as two bit sets: the rows where it `rises` by one from the row above, and those where it `falls`. The
last entry is then the target's length, plus the rises, minus the falls.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint import Metric
from farpoint.inputs import as_strings
from farpoint.kernels import PANEL, Ids, Packed, Values, aligned_zeros, inline, kernel, lanes, macro

from ._shared import add_hit, numbered, with_queries

_WORD = 64
_AHEAD = 8


class Levenshtein(Metric):
    """The fewest insertions, deletions and substitutions of code points that turn one string into another."""

    name, aliases = "levenshtein", ("edit",)
    takes = "text"
    triangle_inequality = True

    def prepare(self, data: Any) -> Any:
        return as_strings(data, self.name)

    def pack(self, objects: Any) -> Packed:
        symbols, alphabet = encode(objects)
        stored = _texts(objects, symbols)
        longest = int(np.diff(stored.offsets).max())

        def pack(queries: _Texts) -> Packed:
            def data() -> _Strings:
                # A symbol after the alphabet stands for a query's characters that no stored string has.
                tables = (aligned_zeros((len(alphabet) + 2, PANEL), f"u{size}") for size in (2, 4, 8))
                places, carries = np.zeros(len(alphabet) + 1, np.uint64), np.zeros(longest, np.uint8)
                return _Strings(queries, stored, places, carries, *tables)

            return Packed(data=data, distance=_distance, block=_block, sizes=np.diff(queries.offsets))

        def outside(strings: Any) -> _Texts:
            return _texts(strings, numbered(_code_points("".join(strings)), alphabet).astype(symbols.dtype))

        return with_queries(pack, stored, outside)


def encode(strings: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """All characters in a row, as places in an ascending alphabet of code points, and that alphabet."""
    text = "".join(strings.tolist())
    if text.isascii():
        return np.frombuffer(bytearray(text, "ascii"), np.uint8), np.arange(128)
    points = _code_points(text)
    is_used = np.zeros(points.max() + 1, bool)
    is_used[points] = True
    alphabet = np.flatnonzero(is_used)
    return (is_used.cumsum() - 1).astype(np.uint8 if len(alphabet) < 256 else np.uint32)[points], alphabet


def _code_points(text: str) -> NDArray[np.uint32]:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


class _Texts(NamedTuple):
    offsets: NDArray[np.int64]
    symbols: NDArray[Any]


def _texts(strings: Any, symbols: NDArray[Any]) -> _Texts:
    lengths = np.fromiter(map(len, strings), np.int64, len(strings))
    return _Texts(np.concatenate([[0], lengths.cumsum()]), symbols)


class _Strings(NamedTuple):
    queries: _Texts
    targets: _Texts
    places: NDArray[np.uint64]  # for each symbol, a bit for each row that holds it; zero between calls
    carries: NDArray[np.uint8]  # what one stripe of 64 rows hands to the next, for each column
    # (symbols + 1, PANEL): `places` for a panel. The last row marks each query's rows.
    short: NDArray[np.uint16]
    medium: NDArray[np.uint32]
    long: NDArray[np.uint64]


@macro
def _text(texts: _Texts, index: int) -> NDArray[Any]:
    return texts.symbols[texts.offsets[index] : texts.offsets[index + 1]]


@inline
def _step(matches: Any, rises: Any, falls: Any, enters_rising: Any, enters_falling: Any) -> Any:
    """The next column, and how each row changed. `enters_*` say that of the row above the first."""
    matches = matches | enters_falling
    same = (((matches & rises) + rises) ^ rises) | matches | falls
    grows, shrinks = falls | ~(same | rises), rises & same
    above_grows, above_shrinks = (grows + grows) | enters_rising, (shrinks + shrinks) | enters_falling
    return above_shrinks | ~(same | above_grows), above_grows & same, grows, shrinks


@inline
def _toggle(places: NDArray[np.uint64], stripe: NDArray[Any]) -> None:
    for row in range(len(stripe)):
        places[stripe[row]] ^= np.uint64(1) << np.uint64(row)


@inline
def _rows(length: int) -> Any:
    return ~np.uint64(0) >> np.uint64(_WORD - length) if length else np.uint64(0)


@kernel
def _long_pair(data: _Strings, query: NDArray[Any], target: NDArray[Any]) -> int:
    """For a query of any length, in stripes of 64 rows."""
    one, top, distance = np.uint64(1), np.uint64(_WORD - 1), len(target)
    for column in range(len(target)):
        data.carries[column] = 1
    for start in range(0, len(query), _WORD):
        stripe = query[start : start + _WORD]
        _toggle(data.places, stripe)
        rises, falls = ~np.uint64(0), np.uint64(0)
        for column in range(len(target)):
            carry = np.uint64(data.carries[column])
            rises, falls, grows, shrinks = _step(
                data.places[target[column]], rises, falls, carry & one, carry >> one
            )
            data.carries[column] = (grows >> top) | ((shrinks >> top) << one)
        _toggle(data.places, stripe)
        distance += lanes.popcount(rises & _rows(len(stripe))) - lanes.popcount(falls & _rows(len(stripe)))
    return distance


@inline
def _distance(data: _Strings, query: int, targets: Ids, out: Values) -> None:
    text = _text(data.queries, query)
    if len(text) > _WORD:
        for slot in range(len(targets)):
            out[slot] = _long_pair(data, text, _text(data.targets, targets[slot]))
        return
    _toggle(data.places, text)
    rows = _rows(len(text))
    for slot in range(len(targets)):
        if slot + 2 * _AHEAD < len(targets):
            lanes.prefetch(data.targets.offsets, targets[slot + 2 * _AHEAD])
            lanes.prefetch(data.targets.symbols, data.targets.offsets[targets[slot + _AHEAD]])
        target, rises, falls = _text(data.targets, targets[slot]), ~np.uint64(0), np.uint64(0)
        for symbol in target:
            rises, falls, _, _ = _step(data.places[symbol], rises, falls, np.uint64(1), np.uint64(0))
        out[slot] = len(target) + lanes.popcount(rises & rows) - lanes.popcount(falls & rows)
    _toggle(data.places, text)


@kernel
def _sweep(
    data: _Strings,
    table: Any,
    queries: Ids,
    targets: Ids,
    limits: Values,
    hit_targets: Ids,
    hit_estimates: Values,
) -> int:
    """A block with one query in each lane of `table`'s dtype, which must have a bit for each character."""
    dtype, shortest, longest = table.dtype, np.inf, -np.inf
    for lane in range(len(queries)):
        text = _text(data.queries, queries[lane])
        table[-1, lane] = _rows(len(text))
        for row in range(len(text)):
            table[text[row], lane] |= np.uint64(1) << np.uint64(row)
        if limits[lane] >= 0:
            shortest, longest = (
                min(shortest, len(text) - limits[lane]),
                max(longest, len(text) + limits[lane]),
            )
    rows, reach = lanes.load(table, (len(table) - 1) * PANEL, PANEL), lanes.load(limits, 0, PANEL)
    bounds = lanes.convert(
        lanes.where(reach >= 0, lanes.where(reach < 2.0**30, reach, 2.0**30), -1), np.int32
    )
    hits = 0
    for index in range(len(targets)):
        target = _text(data.targets, targets[index])
        # Strings differ by at least the difference of their lengths.
        if shortest <= len(target) <= longest:
            falls = lanes.fill(0, dtype, PANEL)
            rises = ~falls
            for symbol in target:
                rises, falls, _, _ = _step(
                    lanes.load(table, np.int64(symbol) * PANEL, PANEL), rises, falls, 1, 0
                )
            # Raised by 64 so that it stays positive in an unsigned lane.
            change = lanes.popcount(rises & rows) + _WORD - lanes.popcount(falls & rows)
            distances = lanes.convert(change, np.int32) + (len(target) - _WORD)
            if lanes.bits(distances <= bounds):
                hits = add_hit(hit_targets, hit_estimates, hits, index, lanes.convert(distances, np.float64))
    for lane in range(len(queries)):
        for symbol in _text(data.queries, queries[lane]):
            table[symbol, lane] = 0
    return hits


@inline
def _block(
    data: _Strings, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, hit_estimates: Values
) -> int:
    if len(targets) <= 100:  # few, and so scattered
        for target in targets:
            lanes.prefetch(data.targets.symbols, data.targets.offsets[target])
    longest = 0
    for query in queries:
        longest = max(longest, len(_text(data.queries, query)))
    if longest <= 16:
        return _sweep(data, data.short, queries, targets, limits, hit_targets, hit_estimates)
    if longest <= 32:
        return _sweep(data, data.medium, queries, targets, limits, hit_targets, hit_estimates)
    if longest <= _WORD:
        return _sweep(data, data.long, queries, targets, limits, hit_targets, hit_estimates)
    for index in range(len(targets)):
        target = _text(data.targets, targets[index])
        hit_targets[index] = index
        for lane in range(len(queries)):
            text = _text(data.queries, queries[lane])
            is_possible = abs(len(text) - len(target)) <= limits[lane]
            hit_estimates[index, lane] = _long_pair(data, text, target) if is_possible else np.inf
    return len(targets)
