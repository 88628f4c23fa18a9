"""Searches inverted lists of the objects' members or columns."""

import numpy as np

from farpoint import Space
from farpoint.kernels import Ids, Lists, SparseForm, SparseRows, Tally

from .._indexed import Indexed
from . import _bit_columns, _list_search, _postings

_FEW = 4096
"""So few objects are scanned in less time than the index's kernels take to load."""
_SAMPLE = 128


class Inverted(Indexed):
    """Searches inverted lists of the objects' members or columns."""

    name = "inverted"
    needs = "sets, or sparse rows under l1, l2, cosine or angular"

    def can_index(self, space: Space) -> bool:
        return space.packed.sparse is not None

    def beats_cells(self, space: Space) -> bool:
        return len(space) >= _FEW and not space.keep((self.name, "cells"), lambda: _suits_cells(space))

    def search(self, space: Space, state: Tally | Lists) -> bool | None:
        assert space.packed.sparse is not None
        form = space.packed.sparse()
        if _bit_columns.suits(form):
            bits = space.keep((self.name, "bits"), lambda: _bit_columns.build(space, form))
            _bit_columns.search(space, form, bits, state)
        else:
            lists = space.keep((self.name, "lists"), lambda: _postings.build(space, form))
            _list_search.search(space, form, lists, state)
        return None


def _suits_cells(space: Space) -> bool:
    assert space.packed.sparse is not None
    form, rng = space.packed.sparse(), space.rng("inverted")
    if not form.power:
        return False
    sample = rng.choice(len(form.targets.sums), min(_SAMPLE, len(form.targets.sums)), replace=False)
    return _is_crowded(form.targets, sample) or _has_few_dimensions(space, form, sample)


def _is_crowded(rows: SparseRows, sample: Ids) -> bool:
    """Whether two rows share over a quarter of their columns. A block kernel then reads less than lists."""
    columns = np.concatenate([rows.columns[rows.offsets[row] : rows.offsets[row + 1]] for row in sample])
    others_holding = np.bincount(columns)[columns] - 1
    return bool(4 * others_holding.sum() > len(columns) * len(sample))


def _has_few_dimensions(space: Space, form: SparseForm, sample: Ids) -> bool:
    """Whether most rows differ from one of the sample by under a hundredth of their own sum.

    A few large columns then decide the distances. Cells prune such data well, and float32 blurs it.
    """
    near = []
    for row in space.rng("inverted queries").integers(len(form.queries.sums), size=9):
        query = row + space.first_query
        nearest = space.packed.gauge(space.distances(query, sample[sample != query]).min(initial=np.inf))
        near.append(nearest < (form.queries.sums[row] / 100) ** (1 / form.power))
    return bool(np.mean(near) > 0.5)
