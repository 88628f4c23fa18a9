"""Tables of reference distances, with a row for each query."""

import numpy as np

from farpoint.kernels import Ids, Probe, Values
from farpoint.kernels._probe import measure_table


def table_of(probe: Probe, queries: Ids, targets: Ids) -> Values:
    table = np.empty((len(queries), len(targets)))
    measure_table(probe, queries, targets, table)
    return table


def smallest(table: Values, left_out: Ids, count: int) -> tuple[Ids, Values]:
    """The columns and values of each row's `count` least finite entries, in order. Ties go by column.

    Each row is without its column in `left_out`, if there is such a column.
    """
    has_it = (left_out >= 0) & (left_out < table.shape[1])
    table[has_it, left_out[has_it]] = np.inf
    last = min(count, table.shape[1]) - 1
    limits = np.minimum(np.partition(table, last, axis=1)[:, last], np.finfo(float).max)
    rows, columns = np.divmod(np.flatnonzero(table <= limits[:, np.newaxis]), table.shape[1])
    order = np.lexsort([table[rows, columns], rows])
    places = np.arange(len(rows)) - rows.searchsorted(np.arange(len(table)))[rows]
    rows, columns, places = (part[places < count] for part in (rows, columns[order], places))
    ids, values = np.full((len(table), count), -1), np.full((len(table), count), np.inf)
    ids[rows, places], values[rows, places] = columns, table[rows, columns]
    return ids, values
