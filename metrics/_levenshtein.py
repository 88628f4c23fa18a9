"""Edit distance: the strings as arrays of symbols, and which kernel measures them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint import Metric
from farpoint.inputs import as_strings
from farpoint.kernels import PANEL, Ids, Packed, Screen, Values, aligned_zeros, lanes, macro

from ._edit_pair import (
    NO_LIMIT,
    WORD,
    PairScratch,
    Texts,
    from_one_word,
    pair_distance,
    pair_scratch,
    pair_within,
    text_of,
)
from ._edit_panel import Panel, Tables, Targets, new_panel, new_tables, whole_limits
from ._edit_screen import Signatures, sift_by_letters, signatures_of, token_bits
from ._edit_sweeps import fits_window, sweep_short, sweep_stripes, sweep_window
from ._shared import numbered, with_queries

_FEW = 4
"""Up to this many targets of a list are quicker one by one than as a panel."""
_LONG = 256
"""From this length, one pair within its band is quicker than a lane's share of the whole table."""
_MOST_TARGETS = 1024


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
        longest_stored = int(np.diff(stored.offsets).max())
        # A symbol after the alphabet stands for a query's characters that no stored string has.
        symbol_count = len(alphabet) + 1
        bits = token_bits(stored, symbol_count)
        signed = signatures_of(stored, bits)

        def pack(queries: Texts) -> Packed:
            sizes = np.diff(queries.offsets)
            longest = max(longest_stored, int(sizes.max(initial=0)))
            own = signed if queries is stored else signatures_of(queries, bits)

            def data() -> _Data:
                signatures = Signatures(own, signed, np.zeros((3, PANEL), np.int32))
                return _Data(queries, stored, signatures, _new_scratch(symbol_count, longest))

            screen = Screen(data=data, block=_sift, bound=_bound) if longest >= _LONG else None
            distance, block = _kernels(next((words for words in (32, WORD) if longest <= words), NO_LIMIT))
            return Packed(data=data, distance=distance, block=block, screen=screen, sizes=sizes)

        def outside(strings: Any) -> Texts:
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


def _texts(strings: Any, symbols: NDArray[Any]) -> Texts:
    lengths = np.fromiter(map(len, strings), np.int64, len(strings))
    return Texts(np.concatenate([[0], lengths.cumsum()]), symbols)


class _Scratch(NamedTuple):
    tables: Tables
    column: NDArray[np.uint32]
    pair: PairScratch
    lengths: Ids
    bounds: Ids
    passed_lanes: NDArray[np.uint32]
    # For a sweep with one string along the top: its id, its index, and its estimates.
    only_id: Ids
    only_hit: Ids
    found: Values


def _new_scratch(symbols: int, longest: int) -> _Scratch:
    tables = new_tables(symbols, longest)
    column = aligned_zeros((len(tables.medium) * 2 * PANEL,), np.uint32)
    lengths, bounds = np.zeros((2, PANEL), np.int32)
    only_id, only_hit = np.zeros((2, 1), np.int32)
    passed_lanes, found = np.zeros(_MOST_TARGETS, np.uint32), np.zeros((1, PANEL))
    pair = pair_scratch(symbols, longest)
    return _Scratch(tables, column, pair, lengths, bounds, passed_lanes, only_id, only_hit, found)


class _Data(NamedTuple):
    queries: Texts
    targets: Texts
    signatures: Signatures
    scratch: _Scratch


@functools.cache
def _kernels(longest: int) -> tuple[Callable[..., None], Callable[..., int]]:
    """The list kernel and the block kernel for strings of up to this length.

    numba does not compile a branch whose whole condition is a false constant, so short strings compile less.
    """
    beyond_32, beyond_word = longest > 32, longest > WORD

    @macro
    def sweep(scratch: _Scratch, panel: Panel, targets: Targets) -> int:
        narrow, medium, wide = scratch.tables
        if panel.rows <= 16:
            return sweep_short(narrow, panel, targets)
        if beyond_word:  # noqa: SIM102
            if not fits_window(wide, panel):
                return sweep_stripes(medium, scratch.column, scratch.pair, panel, targets)
        if beyond_32:
            if not fits_window(medium, panel):
                return sweep_window(wide, panel, targets)
            if panel.rows > 32:
                return sweep_window(medium, panel, targets)
        return sweep_short(medium, panel, targets)

    @macro
    def distance(data: _Data, query: int, targets: Ids, out: Values) -> None:
        """The distance is symmetric, so the targets can take the lanes."""
        scratch, start = data.scratch, 0
        while len(targets) - start > _FEW:
            ids = targets[start : start + PANEL]
            for lane in range(PANEL):
                scratch.bounds[lane] = NO_LIMIT if lane < len(ids) else -1
            bounds, scratch.only_id[0] = lanes.load(scratch.bounds, 0, PANEL), query
            panel = new_panel(data.targets, ids, bounds, scratch.lengths, scratch.bounds)
            sweep(
                scratch,
                panel,
                Targets(data.queries, scratch.only_id, len(scratch.only_id), scratch.only_hit, scratch.found),
            )
            for lane in range(len(ids)):
                out[start + lane] = scratch.found[0, lane]
            start += len(ids)
        text = text_of(data.queries, query)
        if beyond_word:  # noqa: SIM102
            if text.length > WORD:
                for slot in range(start, len(targets)):
                    out[slot] = pair_distance(scratch.pair, text, text_of(data.targets, targets[slot]))
                return
        if start < len(targets):
            from_one_word(scratch.pair, text, data.targets, targets[start:], out[start:])

    @macro
    def block(data: _Data, queries: Ids, targets: Ids, limits: Values, hit_targets: Ids, out: Values) -> int:
        scratch, count = data.scratch, len(targets)
        if count <= 100:  # few, and so scattered
            for target in targets:
                lanes.prefetch(data.targets.symbols, data.targets.offsets[target])
        panel = new_panel(data.queries, queries, whole_limits(limits), scratch.lengths, scratch.bounds)
        if panel.longest < NO_LIMIT:
            count = sift_by_letters(
                data.signatures, queries, targets, limits, hit_targets, scratch.passed_lanes
            )
        else:
            for index in range(count):
                hit_targets[index] = index
        return sweep(scratch, panel, Targets(data.targets, targets, count, hit_targets, out)) if count else 0

    return distance, block


@macro
def _sift(data: _Data, queries: Ids, targets: Ids, limits: Values, passed: Ids, passed_lanes: Ids) -> int:
    return sift_by_letters(data.signatures, queries, targets, limits, passed, passed_lanes)


@macro
def _bound(data: _Data, query: int, targets: Ids, limit: float, out: Values) -> None:
    """A list kernel sees no limit, so this is where the band and the early stop serve lists."""
    text = text_of(data.queries, query)
    for slot in range(len(targets)):
        other = text_of(data.targets, targets[slot])
        if text.length >= _LONG and 0 <= limit < text.length // 4:
            out[slot] = pair_within(data.scratch.pair, text, other, int(limit))
        else:
            out[slot] = abs(text.length - other.length)
