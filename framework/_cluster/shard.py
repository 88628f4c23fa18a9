"""A space as plain arrays, which Dask can move and spill."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from farpoint._search.making import StoredSpace, folded, indexed_by, renumbered
from farpoint._search.partition import Cells
from farpoint._search.space import Space

from .tasks import Job


class Shard(NamedTuple):
    stored: StoredSpace
    positions: NDArray[np.int64]
    """Ascending: where each of the space's own positions lies in the whole input."""

    @classmethod
    def of(cls, job: Job, objects: Any, positions: NDArray[np.int64]) -> Self:
        space = folded(job.settings.metric, objects, job.settings.seed, job.workers, positions)
        job.wait_for_turn(space)
        return cls(StoredSpace.of(renumbered(space)), positions)

    def open(self, job: Job) -> Space:
        # Arrays off the network may be read-only or unaligned, and kernels would be compiled again for them.
        cells = Cells(*(np.require(array, requirements=["C", "A", "W"]) for array in self.stored.cells))
        stored = self.stored._replace(cells=cells)
        space = stored.opened(job.settings.metric, job.settings.seed, job.workers, self.positions)
        space = indexed_by(job.settings.verifier.search_for, space)
        job.wait_for_turn(space)
        return space
