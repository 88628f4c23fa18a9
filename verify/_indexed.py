"""What the verifiers with an index of their own share."""

import warnings
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from farpoint import Question, Space, Verifier
from farpoint.kernels import Lists, Tally

from ._cells import NearestCells


class Indexed(Verifier):
    needs: str
    """The objects that it can index, for a message."""

    @abstractmethod
    def can_index(self, space: Space) -> bool: ...

    @abstractmethod
    def beats_cells(self, space: Space) -> bool:
        """For objects that it can index: whether `auto` should choose it. It is asked for each question."""

    @abstractmethod
    def search(self, space: Space, state: Tally | Lists) -> bool | None:
        """See `Verifier.search_for`. Objects that weigh nothing are nobody's neighbours."""

    def search_for(self, space: Space) -> Callable[[Space, Tally | Lists], bool | None] | None:
        return self.search if self.can_index(space) else None

    def choose(self, space: Space, candidates: NDArray[np.int32], question: Question) -> Verifier:
        if self.can_index(space):
            return self
        warnings.warn(f"The verifier {self.name!r} needs {self.needs}, so 'cells' is used.", stacklevel=2)
        return NearestCells()

    def count(self, space: Space, candidates: NDArray[np.int32], r: float, k: int) -> NDArray[np.int64]:
        tally = space.tally(candidates, r, k)
        if not self.can_index(space) or self.search(space, tally) is False:
            return space.count_within(candidates, r, k)
        return tally.counts
