"""Logarithms, exponentials, sines and cosines as plain arithmetic, so that they run in all lanes at once.

Each reduces its argument to a short interval and sums a Taylor series there. They are within two units in the
last place of the C library's.
"""

import math
from decimal import Decimal

from .symbols import Symbol, alike, combined, select, step

_LOG_2 = Decimal("0.6931471805599453094172321214581765680755")
_HALF_PI = (math.pi / 2, 6.123233995736766e-17, -1.4973849048591698e-33)
"""Each is the float nearest to what the earlier ones leave over."""
_LOG_2_PARTS = (float(_LOG_2), float(_LOG_2 - Decimal(float(_LOG_2))))
_ROUNDER = 1.5 * 2.0**52
"""Added to a small float, this leaves the nearest integer in its lowest bits."""
_ROUNDER_BITS, _ROOT_HALF_BITS = 0x4338000000000000, 0x3FE6A09E667F3BCD
_LARGEST_ANGLE = 1e6


def _fused(x: Symbol | float, y: Symbol | float, addend: Symbol | float) -> Symbol:
    return combined("fma", x, y, addend, least="float")


def _series(x: Symbol, coefficients: list[float]) -> Symbol:
    """In pairs, and pairs of pairs, so that few steps wait for one another. The first term is added last."""
    first, *terms = alike(*coefficients, least="float")
    power = x
    while len(terms) > 1:
        pairs = [_fused(high, power, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, power = pairs + terms[2 * len(pairs) :], power * power
    return _fused(terms[0], x, first)


def _bits(x: Symbol) -> Symbol:
    return step("reinterpret", "int", x)


def _float(bits: Symbol) -> Symbol:
    return step("reinterpret", "float", bits)


def _reduced(x: Symbol, period: tuple[float, ...]) -> tuple[Symbol, Symbol]:
    """The nearest whole number of periods, and the rest."""
    shifted = _fused(x, 1 / period[0], _ROUNDER)
    for part in period:
        x = _fused(shifted - _ROUNDER, -part, x)
    return _bits(shifted) - _ROUNDER_BITS, x


def _logarithm(x: Symbol, name: str) -> Symbol:
    # x = 2**exponent * (1 + f), and log(1 + f) = 2 atanh(s).
    whole = (_bits(x) - _ROOT_HALF_BITS) >> 52
    exponent, f = _float(whole + _ROUNDER_BITS) - _ROUNDER, _float(_bits(x) - (whole << 52)) - 1.0
    s = f / (f + 2.0)
    rest = _fused(s, _fused(s * s, _series(s * s, [2 / (2 * n + 3) for n in range(10)]), -f), f)
    if name == "log2":
        usual = _fused(rest, 1 / _LOG_2_PARTS[0], exponent)
    else:
        usual = _fused(exponent, _LOG_2_PARTS[0], _fused(exponent, _LOG_2_PARTS[1], rest))
    is_positive = x > 0
    value = select(is_positive, usual, select(x == 0, -math.inf, math.nan))
    return step("mend", "float", is_positive & ((x < 2.0**-1022) | (x == math.inf)), value, x, literal=name)


def log(x: Symbol) -> Symbol:
    return _logarithm(x.to("float"), "log")


def log2(x: Symbol) -> Symbol:
    return _logarithm(x.to("float"), "log2")


def exp(x: Symbol) -> Symbol:
    x = x.to("float")
    exponent, rest = _reduced(select(x < -750, -750.0, select(x > 710, 710.0, x)), _LOG_2_PARTS)
    value = _series(rest, [1 / math.factorial(n) for n in range(14)])
    for part in (exponent >> 1, exponent - (exponent >> 1)):  # halves, which neither overflow nor underflow
        value = value * _float((part + 1023) << 52)
    return value


def _wave(x: Symbol, name: str) -> Symbol:
    quarters, rest = _reduced(x, _HALF_PI)
    quarters, square = quarters + int(name == "cos"), rest * rest
    odd = _series(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)])
    cosine = _series(square, [(-1) ** n / math.factorial(2 * n) for n in range(9)])
    value = select((quarters & 1) == 0, _fused(rest * square, odd, rest), cosine)
    value = select((quarters & 2) == 0, value, -value)
    return step("mend", "float", abs(x) > _LARGEST_ANGLE, value, x, literal=name)


def sin(x: Symbol) -> Symbol:
    return select(x == 0, x, _wave(x.to("float"), "sin"))  # a zero keeps its sign


def cos(x: Symbol) -> Symbol:
    return _wave(x.to("float"), "cos")
