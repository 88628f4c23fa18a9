"""A space as plain arrays, which Dask can move and spill."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import _cells
from .._space import Space, make_space
from ..kernels import Ids
from .tasks import Job


class Shard(NamedTuple):
    objects: Any
    ids: Ids
    cells: _cells.Cells
    calibration: tuple[float, ...]
    positions: NDArray[np.int64]
    """Ascending: where each of the space's own positions lies in the whole input."""

    @classmethod
    def of(cls, job: Job, objects: Any, positions: NDArray[np.int64]) -> Self:
        job.wait_for_turn(job.settings.metric.pack(objects[:1]))
        space = make_space(job.settings.metric, objects, job.settings.seed, job.workers)
        return cls(space.objects, space.ids, space._cells, space._packed._calibration, positions)

    def open(self, job: Job) -> Space:
        # Arrays off the network may be read-only or unaligned, and kernels would be compiled again for them.
        cells = _cells.Cells(*(np.require(array, requirements=["C", "A", "W"]) for array in self.cells))
        space = Space(job.settings.metric, self.objects, self.ids, cells, job.settings.seed, job.workers)
        job.wait_for_turn(space._packed)
        if space._packed._calibration != self.calibration:  # another kind of processor made the cells
            space._cells = _cells.around(space, cells.centres)
        return space
