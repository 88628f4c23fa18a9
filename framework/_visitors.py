"""Measures objects from outside against a space that does not hold them."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _cells
from ._errors import InputError
from ._space import Space
from .inputs import is_sparse
from .kernels import Ids


def with_visitors(space: Space, visitors: Any) -> tuple[Space, Ids]:
    """A space that also holds the prepared `visitors`, and their ids in it. The other ids are unchanged.

    A visitor weighs nothing and is a member of no cell. So `count_within` and `nearest` find its neighbours
    among the residents alone, an identical one included, and it is nobody's neighbour.
    """
    residents = len(space)
    ids = np.arange(residents, residents + visitors.shape[0], dtype=np.int32)
    if not len(ids):
        return space, ids
    objects = joined([space.objects, visitors])
    shared = Space(space.metric, objects, space.ids, None, space._seed, space._workers)
    cells = space._cells
    if shared._packed._calibration == space._packed._calibration and len(cells.centres) > 1:
        nearby = _cells.nearest_centres(shared, cells.centres, ids)[0]
        shared._cells = cells._replace(nearby=np.concatenate([cells.nearby, nearby]))
    else:
        shared._cells = _only_first(_cells.around(shared, cells.centres), residents)
    return shared, ids


def joined(collections: Sequence[Any]) -> Any:
    """Prepared collections, one after another, with every value kept. Sparse if the first is."""
    first = collections[0]
    for other in collections:
        if other.shape[1:] != first.shape[1:]:
            raise InputError(
                f"Cannot compare {form_of(other)} with {form_of(first)}. Give all objects in the same form, "
                "and sets as `set`: lists of zeros and ones are read as rows."
            )
    if is_sparse(first):
        sparse = sys.modules["scipy.sparse"]
        return sparse.vstack([sparse.csr_array(rows) for rows in collections], format="csr")
    return np.concatenate([rows.toarray() if is_sparse(rows) else rows for rows in collections])


def form_of(objects: Any) -> str:
    return f"rows of width {objects.shape[1]:,}" if objects.ndim == 2 else "strings, sets or other objects"


def _only_first(cells: _cells.Cells, count: int) -> _cells.Cells:
    """The cells without the members from id `count` up. Their radii are still upper bounds."""
    stays = cells.members < count
    starts = np.concatenate([[0], stays.cumsum()])[cells.starts].astype(np.int32)
    return cells._replace(starts=starts, members=cells.members[stays])
