"""What the user calls the objects: their labels, their rows in a file, and their columns."""

import dataclasses
import sys
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._data.frames import Names, column_names
from farpoint._runtime.errors import InputError

from .result import Answer


class Origin(NamedTuple):
    labels: Any = None  # a 1-D array, a pandas index, or a range for the index 0, 1, 2, ...
    rows: NDArray[np.int64] | None = None  # each object's data row in its file, if any row was skipped
    columns: Names | None = None  # if the objects are a frame's rows
    recipe: dict[str, Any] | None = None  # how their file was read, so that another can be read alike

    @property
    def labels_are_positions(self) -> bool:
        return isinstance(self.labels, range)

    def labels_at(self, positions: NDArray[np.int64]) -> list[Any] | None:
        if self.labels_are_positions:
            return list(positions.tolist())
        return None if self.labels is None else self.labels.take(positions).tolist()

    def in_rows(self, answer: Answer) -> Answer:
        """The same answer, with every position counted in the file's rows."""
        if self.rows is None:
            return answer
        answer = dataclasses.replace(
            answer, outliers=self.rows[answer.outliers], _span=int(self.rows[-1]) + 1
        )
        return self.nearest_in_rows(answer)

    def nearest_in_rows(self, answer: Answer) -> Answer:
        if self.rows is None or (why := answer.explanation) is None:
            return answer
        return dataclasses.replace(
            answer, explanation=dataclasses.replace(why, nearest=self.rows_at(why.nearest))
        )

    def rows_at(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """-1 stays so."""
        return positions if self.rows is None else np.where(positions >= 0, self.rows[positions], -1)

    def spread(self, values: NDArray[Any], blank: float = np.nan) -> NDArray[Any]:
        """A value for each object as one for each of the file's rows, up to the last that was kept."""
        if self.rows is None:
            return values
        spread = np.full((self.rows.max(initial=-1) + 1, *values.shape[1:]), blank, values.dtype)
        spread[self.rows] = values
        return spread


def origin_of(data: Any, labels: Any, size: int) -> Origin:
    return Origin(_labels_of(data, labels, size), columns=column_names(data))


def _labels_of(data: Any, labels: Any, size: int) -> Any:
    """The given `labels` of the `size` objects, or else the index of a pandas frame or series."""
    pandas = sys.modules.get("pandas")
    if labels is None:
        if not (pandas and isinstance(data, pandas.DataFrame | pandas.Series)):
            return None
        return range(size) if data.index.equals(pandas.RangeIndex(size)) else data.index
    is_sequence = isinstance(labels, Iterable) and not isinstance(labels, str | bytes | Set | Mapping)
    if not is_sequence or getattr(labels, "ndim", 1) != 1:
        raise InputError(f"labels must be a list or a column, not {type(labels).__name__}.")
    is_plain_array = isinstance(labels, np.ndarray) and labels.dtype.kind not in "mM"
    kept = labels.copy() if is_plain_array else np.fromiter(labels, object)
    if len(kept) != size:
        raise InputError(f"There are {len(kept):,} labels for {size:,} objects. Give one for each.")
    return kept
