"""Arrow columns as NumPy arrays. Arrow's own `to_numpy` imports pandas, which would slow a small job."""

from typing import Any

import numpy as np
import pyarrow as pa

from .columns import Numbers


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
