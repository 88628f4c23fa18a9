"""Searches inverted lists of the objects' members or columns."""

import numpy as np

from farpoint import Space
from farpoint.kernels import Lists, Tally

from . import _bit_columns, _list_search, _postings
from ._indexed import Indexed

_FEW = 4096
"""So few objects are scanned in less time than the index's kernels take to load."""
_NEAR = 0.01
"""See `_has_few_dimensions`."""


class Inverted(Indexed):
    """Searches inverted lists of the objects' members or columns."""

    name = "inverted"
    needs = "sets, or sparse rows under l1, l2, cosine or angular"

    def can_index(self, space: Space) -> bool:
        return space.packed.sparse is not None

    def beats_cells(self, space: Space) -> bool:
        return len(space) >= _FEW and not space.keep(
            (self.name, "dimensions"), lambda: _has_few_dimensions(space)
        )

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


def _has_few_dimensions(space: Space) -> bool:
    """Whether a typical row has one of a few others within a small share of its own sum, in level.

    A few columns, or a few large ones, then decide the distances. Cells prune such data well, and overlaps
    in float32 blur it.
    """
    assert space.packed.sparse is not None
    form = space.packed.sparse()
    if not form.power:
        return False
    rng = space.rng("inverted")
    targets = rng.choice(len(form.targets.sums), min(128, len(form.targets.sums)), replace=False)
    near = []
    for row in rng.integers(len(form.queries.sums), size=9):
        query = row + space.first_query
        nearest = space.packed.gauge(space.distances(query, targets[targets != query]).min(initial=np.inf))
        near.append(nearest < (_NEAR * form.queries.sums[row]) ** (1 / form.power))
    return bool(np.mean(near) > 0.5)
