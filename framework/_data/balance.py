"""Noticing that one column, by its unit alone, decides the distances."""

import numpy as np

from .dataset import Dataset

PAIRS = 1000
MOST_VALUES = 1 << 20
FEWEST_ROWS = 8
SPREAD_RATIO = 10
"""Columns in one unit differ in spread too, as an iris's petals and sepals do, but seldom tenfold."""


def imbalance(dataset: Dataset) -> str | None:
    """A warning if one column makes most of a typical pair's squared distance. One wild value does not."""
    rows, table = dataset.objects, dataset.table
    if not isinstance(rows, np.ndarray) or table is None or len(rows) < FEWEST_ROWS or rows.shape[1] < 2:
        return None
    if table.matrix is None and len(dataset.used) != rows.shape[1]:
        return None  # the places of a vector share a unit, and cannot be named
    count = max(FEWEST_ROWS, min(PAIRS, MOST_VALUES // rows.shape[1]))
    first, second = (
        rows[picks].astype(np.float64)
        for picks in np.random.default_rng(0).integers(len(rows), size=(2, count))
    )
    gaps = np.abs(first / 2 - second / 2)
    gaps = gaps[gaps.any(axis=1)]
    if not len(gaps):
        return None
    squares = (gaps / gaps.max(axis=1, keepdims=True)) ** 2
    shares = (squares / squares.sum(axis=1, keepdims=True)).mean(axis=0)
    spreads = np.quantile(gaps, 0.75, axis=0)
    top = int(shares.argmax())
    rest = np.delete(spreads, top)
    rest = rest[rest > 0]
    if shares[top] <= 0.5 or not len(rest) or spreads[top] / SPREAD_RATIO < np.median(rest):
        return None
    index = top if table.matrix is not None else dataset.used[top]
    return (
        f"Column {table.title(index)} accounts for "
        f"{min(shares[top], 0.99):.0%}{' or more' * bool(shares[top] > 0.99)} of a typical distance, so the "
        "others hardly count. "
        f"Give --scale standard to weigh all alike, or --exclude {table.title(index)} if it is no "
        "measurement."
    )
