"""Edit distance: the strings as arrays of symbols, and which kernels measure them."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farpoint import Metric
from farpoint.inputs import as_strings
from farpoint.kernels import PANEL, Packed, Screen

from .._shared import numbered, with_queries
from . import _edit_kernels as kernels
from ._edit_pair import Texts
from ._edit_screen import Signatures, signatures_of, token_bits

_SMALL_JOB = 2**34
"""If the tables of all pairs have no more entries than this, quicker kernels would not repay compiling."""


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
        lengths = np.diff(stored.offsets)
        longest_stored, (distance, block) = int(lengths.max()), kernels.kernels_for(lengths)
        # A symbol after the alphabet stands for a query's characters that no stored string has.
        symbol_count = len(alphabet) + 1

        @functools.cache
        def signed() -> tuple[NDArray[np.uint64], NDArray[np.int32]]:
            bits = token_bits(stored, symbol_count)
            return bits, signatures_of(stored, bits)

        def pack(queries: Texts) -> Packed:
            sizes = np.diff(queries.offsets)
            longest = max(longest_stored, int(sizes.max(initial=0)))
            of_queries = of_targets = np.zeros((0, 3), np.int32)

            def data() -> kernels.Strings:
                signatures = Signatures(of_queries, of_targets, np.zeros((3, PANEL), np.int32))
                return kernels.Strings(
                    queries, stored, signatures, kernels.new_scratch(symbol_count, longest)
                )

            # New objects come a few at a time, and should use the kernels that the stored ones compiled.
            if len(symbols) * max(len(symbols), len(queries.symbols)) <= _SMALL_JOB:
                return Packed(
                    data=data, distance=kernels.list_by_pairs, block=kernels.block_by_stripes, sizes=sizes
                )
            bits, of_targets = signed()
            of_queries = of_targets if queries is stored else signatures_of(queries, bits)
            screen = Screen(data=data, block=kernels.screen_block, bound=kernels.screen_bound)
            return Packed(
                data=data,
                distance=distance,
                block=block,
                screen=screen if longest >= kernels.LONG else None,
                sizes=sizes,
            )

        def outside(strings: Any) -> Texts:
            return _texts(strings, numbered(code_points("".join(strings)), alphabet).astype(symbols.dtype))

        return with_queries(pack, stored, outside)


def encode(strings: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """All characters in a row, as places in an ascending alphabet of code points, and that alphabet."""
    text = "".join(strings.tolist())
    if text.isascii():
        return np.frombuffer(bytearray(text, "ascii"), np.uint8), np.arange(128)
    points = code_points(text)
    is_used = np.zeros(points.max() + 1, bool)
    is_used[points] = True
    alphabet = np.flatnonzero(is_used)
    return (is_used.cumsum() - 1).astype(np.uint8 if len(alphabet) < 256 else np.uint32)[points], alphabet


def code_points(text: str) -> NDArray[np.uint32]:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def _texts(strings: Any, symbols: NDArray[Any]) -> Texts:
    lengths = np.fromiter(map(len, strings), np.int64, len(strings))
    return Texts(np.concatenate([[0], lengths.cumsum()]), symbols)
