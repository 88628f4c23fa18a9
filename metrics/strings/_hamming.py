"""The number of places in which two rows or strings differ."""

import dataclasses
from typing import Any

import numpy as np

from farpoint import InputError, Metric
from farpoint.inputs import as_objects, as_rows, as_strings, is_sparse
from farpoint.kernels import Packed

from .._shared import numbered
from ..dense._minkowski import pack_norm
from ._levenshtein import code_points, encode

_IF_TOO_WIDE = (
    "To count the differing bits of 64-bit hashes, use 'bit-hamming'. To count differing values, number "
    "them: `np.unique(np.asarray(data, np.uint64), return_inverse=True)[1].reshape(len(data), -1)`."
)
"""The usual advice, to convert to float, would destroy a hash."""


class Hamming(Metric):
    """The number of differing columns, or of differing characters in strings of one length."""

    name = "hamming"
    triangle_inequality = True

    def prepare(self, data: Any) -> Any:
        if not (is_sparse(data) or hasattr(data, "shape")):
            data = as_objects(data)
        if is_sparse(data) or not _starts_with_text(data):
            return as_rows(data, self.name, if_too_wide=_IF_TOO_WIDE)
        strings = as_strings(data, self.name)
        for row, text in enumerate(strings):
            if len(text) != len(strings[0]):
                raise InputError(
                    f"'hamming' needs strings of one length, but row {row} has {len(text)} characters and "
                    f"row 0 has {len(strings[0])}. Use 'levenshtein'."
                )
        return strings

    def pack(self, objects: Any, *, estimates: bool = True) -> Packed:
        if objects.dtype == object:
            if len(lengths := set(map(len, objects))) > 1:  # they were prepared apart
                raise InputError(
                    f"'hamming' needs strings of one length, but some have {min(lengths)} characters and "
                    f"some {max(lengths)}. Use 'levenshtein'."
                )
            return _pack_strings(objects, estimates)
        return pack_norm(objects, 0.0, estimates)


def _pack_strings(strings: Any, estimates: bool) -> Packed:
    (symbols, alphabet), length = encode(strings), len(strings[0])
    packed = pack_norm(
        symbols.reshape(len(strings), -1) if length else np.zeros((len(strings), 1)), 0.0, estimates
    )

    def for_queries(others: Any) -> Packed | None:
        if not (length and packed.for_queries and set(map(len, others)) == {length}):
            return None
        return packed.for_queries(numbered(code_points("".join(others)), alphabet).reshape(-1, length))

    return dataclasses.replace(packed, for_queries=for_queries)


def _starts_with_text(data: Any) -> bool:
    first = np.asarray(data[:1]).ravel() if data.shape else np.empty(0)
    return len(first) == 1 and isinstance(first[0], str)
