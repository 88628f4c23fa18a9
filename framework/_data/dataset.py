"""What a reader is asked for, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tables.table import Table

WANTS = ("numbers", "text", "sets", "any", "bits", "table")
ORIENTS = ("rows", "columns")


@dataclass(frozen=True)
class ReadOptions:
    """The user's choices about a file, one for each reading flag. None leaves a choice to detection."""

    input_format: str | None = None
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    id_column: str | None = None
    scale: str | None = None
    skip_missing: bool = False
    header: bool | None = None
    skip_lines: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    array: str | None = None
    orient: str | None = None

    @property
    def names_columns(self) -> bool:
        return bool(self.columns or self.exclude or self.id_column)


@dataclass(frozen=True)
class Dataset:
    """The objects of one file.

    `objects` is a 2-D array (perhaps read-only), a CSR matrix, or a list of strings, frozensets or 1-D
    arrays; for a metric that takes a table, an Arrow table with nulls, or an array with NaN.

    `labels` names each object. `positions` gives each object's data row in the file, and is None when no
    row was skipped. `notes` say what was read; they quote the file, so they go through `terminal_text` on
    their way to a terminal. `columns` names those that were read. With `recipe`, `read_dataset` reads
    another file with the same columns and scaling. `warnings` are notes about what may spoil the answer.
    `table` is all that the file holds, if it was asked for, and `used` are its columns that were read.
    """

    objects: Any
    labels: Sequence[str] | None = None
    positions: NDArray[np.int64] | None = None
    notes: list[str] = field(default_factory=list)
    columns: Sequence[str] = ()
    recipe: dict[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    table: Table | None = None
    used: Sequence[int] = ()
