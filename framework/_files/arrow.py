"""Arrow columns as NumPy arrays. Arrow's own `to_numpy` imports pandas, which would slow a small job."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from .columns import SAMPLE_CELLS, Cells, Numbers, TextColumn


def is_numeric(arrow_type: Any) -> bool:
    return bool(pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type))


def arrow_numbers(column: Any) -> Numbers:
    """The values and the gaps of a chunked array of integers or floats."""
    kind = (
        "f" if pa.types.is_floating(column.type) else "i" if pa.types.is_signed_integer(column.type) else "u"
    )
    dtype = np.dtype(f"{kind}{column.type.byte_width}")
    array = column.combine_chunks()
    if not len(array):
        return Numbers(np.empty(0, dtype))
    validity, content = array.buffers()
    window = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(content, dtype, window.stop)[window]
    if not array.null_count:
        return Numbers(values)
    missing = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[window] == 0
    return Numbers(np.where(missing, dtype.type(0), values), missing)


def is_text(arrow_type: Any) -> bool:
    """Strings, or a dictionary of them."""
    plain = arrow_type.value_type if pa.types.is_dictionary(arrow_type) else arrow_type
    return bool(pa.types.is_string(plain) or pa.types.is_large_string(plain))


class ArrowText(TextColumn):
    """Strings that stay in Arrow until Python needs them all. With `trim`, a blank cell is missing."""

    def __init__(self, strings: Any, decimal: Callable[[], str | None] | None = None, *, trim: bool = False):
        super().__init__(lambda: self._tidied(strings.to_pylist()), decimal)
        self._strings, self._trim = strings, trim

    def _tidied(self, cells: list[Any]) -> Cells:
        return [cell.strip() or None for cell in cells] if self._trim else cells

    def _spread(self) -> Cells:
        rows = range(0, len(self._strings), len(self._strings) // SAMPLE_CELLS + 1)
        return self._tidied([self._strings[row].as_py() for row in rows])

    def arrow(self) -> Any:
        if not self._trim:
            return self._strings
        from pyarrow import compute

        def trimmed(strings: Any) -> Any:
            if pa.types.is_dictionary(strings.type):
                return trimmed(strings.dictionary).dictionary_encode().take(strings.indices)
            cells = compute.utf8_trim_whitespace(strings)
            return compute.if_else(compute.equal(cells, ""), None, cells)

        return pa.chunked_array(list(map(trimmed, self._strings.chunks)), self._strings.type)
