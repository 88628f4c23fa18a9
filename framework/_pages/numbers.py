"""Numbers as a reader wants them, on a page or in a terminal."""

import math
import numbers

MISSING = "\u2013"


def number(value: object) -> object:
    """Whole numbers in full, others to four figures, and a dash for None or NaN. Text passes through."""
    if value is None:
        return MISSING
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return value
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    real = float(value)
    if math.isnan(real):
        return MISSING
    return f"{real:,.0f}" if 1000 <= abs(real) < 1e15 else f"{real:.4g}"


def percent(share: float | None) -> str:
    """A share of 1 as a percentage. Only exactly none reads 0%, and only exactly all reads 100%."""
    if share is None or math.isnan(share):
        return MISSING
    if share in (0, 1):
        return f"{share:.0%}"
    if 0 < share < 0.0001:
        return "<0.01%"
    if 0.9999 < share < 1:
        return ">99.99%"
    return f"{share:.1%}" if 0.01 <= share <= 0.99 else f"{share:.2%}"
