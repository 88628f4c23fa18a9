"""`l2` between wide rows of floats, estimated on their multiples rounded to int16."""

import math

import numpy as np

from farpoint.kernels import Packed, Values, aligned_zeros, frozen

from .. import _reference, _storage
from .._storage import Dense
from ._integer_kernels import WIDTHS, code_error, pack_codes

_LONGEST_STORED, _LONGEST_QUERY = 14_000, 31_000
"""The lengths of codes. Their values fit int16, and the square of their sum fits int32."""
_FEWEST_VALUES = 2**20
"""A smaller job is over too soon to repay the rounding."""
_SHARPNESS = 150
"""How many times the error the closer rows of a sample must lie apart."""


def pack_rounded_rows(values: Values) -> Packed | None:
    """None if rounding would blur near neighbours."""
    width = values.shape[1]
    if width not in WIDTHS or values.size < _FEWEST_VALUES:
        return None
    blur = _SHARPNESS * code_error(width) / _LONGEST_STORED
    few = _storage.sample(values).clip(-1e12, 1e12)
    near = _storage.near_distance(few)
    # The sample alone may show as much, which spares a pass over the rows.
    if not np.linalg.norm(few, axis=1).max() < near / blur:
        return None
    longest = _longest(values)
    if not 1e-12 < longest < min(1e12, near / blur):
        return None
    unit = longest / _LONGEST_STORED

    def encode(queries: Values) -> Dense | None:
        same = _storage.recoded(queries, values.dtype)
        if same is None or _longest(same) > _LONGEST_QUERY * unit:
            return None
        return Dense(same, _rounded(same, unit))

    stored = Dense(values, _rounded(values, unit))
    return pack_codes(stored, encode, _reference.minkowski, unit, absolute_error=code_error(width) * unit)


def _longest(rows: Values) -> float:
    """The greatest length, raised to a round number so that it cannot depend on the order of the rows."""
    squares = _storage.in_chunks(lambda part: np.einsum("ij,ij->i", rows[part], rows[part]).max(), rows)
    fraction, exponent = math.frexp(1.01 * math.sqrt(max(squares, default=0.0)))
    return math.ldexp(np.ceil(64 * fraction) / 64, exponent)


def _rounded(rows: Values, unit: float) -> Values:
    codes = aligned_zeros(rows.shape, np.int16)
    _storage.in_chunks(lambda part: np.rint(rows[part] * (1 / unit), out=codes[part], casting="unsafe"), rows)
    return frozen(codes, np.int16)
