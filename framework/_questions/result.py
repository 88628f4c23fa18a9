"""What a question returns."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from farpoint._pickles import pickled_by_name


@pickled_by_name
@dataclass(frozen=True, kw_only=True)
class Stats:
    """How an answer was reached. Copies count as separate objects."""

    graph: str
    """The graph that was used, as its name and options: never `auto`, but what `auto` chose."""
    verifier: str
    """Likewise, the verifier."""
    candidates: int
    """The objects that the filter did not clear: the outliers and the false positives."""
    false_positives: int
    """The paper's f: the candidates that proved to be inliers."""
    verified: int
    """The candidates that went to the verifier. Exact lists settled the others."""
    seconds: dict[str, float]
    """Wall time by phase, in order. Phases do not overlap."""
    distances: dict[str, int]
    """The distances and estimates computed, by phase."""
    form: str = ""
    """How the metric ran: `kernels`, `vectors`, `pairs`, `batch` or `python`."""
    why_not_faster: str = ""
    """What kept a function from a quicker form, with its file and line."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True, eq=False)
class Explanation:
    """Why each outlier is one. Every array has a row for each, in the order of `outliers`."""

    counts: NDArray[np.int64]
    """The exact number of others within r."""
    scores: NDArray[np.float64]
    """The distance to the k-th nearest other object."""
    nearest: NDArray[np.int64]
    """The positions of the nearest others, nearest first, and -1 where none is left at a finite distance."""
    distances: NDArray[np.float64]
    """The distance to each of `nearest`."""
    nearest_names: list[list[Any]] | None = field(default=None, repr=False)
    """The labels of `nearest`, or without labels their text. None if the data has neither."""


@dataclass(frozen=True, kw_only=True, eq=False)
class _Answer:
    outliers: NDArray[np.int64]
    """Their positions in the input."""
    r: float
    k: int
    size: int
    """The number of input objects."""
    stats: Stats = field(repr=False)
    labels: list[Any] | None = field(default=None, repr=False)
    """The outliers' labels, if the data has any."""
    objects: list[Any] | None = field(default=None, repr=False)
    """The outliers themselves, unless they are rows of numbers."""
    explanation: Explanation | None = field(default=None, repr=False)
    """Present if `explain` asked for it."""
    _span: int = field(
        default=0, repr=False
    )  # the rows of a file, where skipped ones make them exceed `size`

    def to_mask(self) -> NDArray[np.bool_]:
        """A flag for each input object, true for the outliers: `data[~mask]` is the cleaned data."""
        mask = np.zeros(max(self.size, self._span), bool)
        mask[self.outliers] = True
        return mask

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each outlier."""
        return data_frame(columns_of(self))


@pickled_by_name
@dataclass(frozen=True, kw_only=True, eq=False)
class Result(_Answer):
    """The objects with fewer than `k` others within `r`. `outliers` is ascending."""


@pickled_by_name
@dataclass(frozen=True, kw_only=True, eq=False)
class Ranking(_Answer):
    """The objects farthest from their `k`-th nearest other. `outliers` goes by falling score, then position.

    `r` is the radius that the ranking implies: the highest score left out, or 0 if none is. Detecting at `r`
    finds the ranked objects, less any whose score ties with `r`.
    """

    scores: NDArray[np.float64]
    """Each outlier's exact distance to its k-th nearest other object."""


Answer = TypeVar("Answer", bound=_Answer)


def scores_in(answer: _Answer) -> NDArray[np.float64] | None:
    if isinstance(answer, Ranking):
        return answer.scores
    return None if answer.explanation is None else answer.explanation.scores


def columns_of(answer: _Answer) -> dict[str, Any]:
    columns = {
        "position": answer.outliers,
        "label": answer.labels,
        "object": answer.objects,
        "score": scores_in(answer),
    }
    if (why := answer.explanation) is not None:
        columns["count"] = why.counts
        for place in range(why.nearest.shape[1]):
            names = None if why.nearest_names is None else [row[place] for row in why.nearest_names]
            columns[f"nearest_{place + 1}"] = why.nearest[:, place]
            columns[f"name_{place + 1}"] = names
            columns[f"distance_{place + 1}"] = why.distances[:, place]
    return {name: values for name, values in columns.items() if values is not None}


def data_frame(columns: dict[str, Any]) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame() needs pandas. Install it with: pip install pandas") from None
    return pandas.DataFrame(columns)
