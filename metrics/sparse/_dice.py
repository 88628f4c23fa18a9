"""Dice's distance between sets, which rises with Jaccard's."""

from typing import Any

import numpy as np

from farpoint import Metric
from farpoint.inputs import as_sets
from farpoint.kernels import Packed, inline

from .._rescaled import ListKernel, converted, rescaled
from ._jaccard import Jaccard


class Dice(Metric):
    """1 - 2 |intersection| / (|a| + |b|), and 0 for two empty sets."""

    name = "dice"
    takes = "sets"

    def prepare(self, data: Any) -> Any:
        return as_sets(data, self.name)

    def pack(self, objects: Any) -> Packed:
        # Inverted lists of sets would compute Jaccard's distance themselves.
        return rescaled(Jaccard().pack(objects), _from_jaccard, _as_jaccard, 0.0, keeps_sparse=False)


def _from_jaccard(inner: Packed) -> ListKernel:
    return converted(inner.distance, _dice)


def _as_jaccard(dice: float) -> float:
    return 2 * dice / (1 + dice) if dice < 1 else 1.0


@inline
def _dice(data: Any, query: int, target: int, jaccard: float) -> float:
    """The counts are recovered, so that there is one rounding, as in the definition."""
    queries, targets = data.queries.offsets, data.targets.offsets
    total = queries[query + 1] - queries[query] + targets[target + 1] - targets[target]
    return np.rint(total * jaccard / (2 - jaccard)) / max(total, 1)  # type: ignore[no-any-return]
