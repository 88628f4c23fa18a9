"""A folder of Parquet or .npy files as one input."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from farpoint._data.dataset import Dataset, ReadOptions
from farpoint._data.files.parts import files_below
from farpoint._data.reading import read_dataset
from farpoint._questions.result import Answer
from farpoint._runtime.errors import InputError

from .waiting import gather

_FORMATS = {".npy": "npy", ".parquet": "parquet", ".parq": "parquet", ".pq": "parquet"}


@dataclass
class Folder:
    """`sizes`, `rows` and `notes` are filled in once the workers have read the files."""

    path: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    sizes: list[int] = field(default_factory=list)
    """The objects in each file."""
    rows: list[int] = field(default_factory=list)
    """The same, with the rows that were skipped."""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.options.scale:
            raise InputError("--scale would scale each file of a folder differently. Scale the data first.")
        if not self.path.is_dir():
            raise InputError(f"{self.path} is not a folder. Give a folder of Parquet or .npy files.")
        self.files = [file for file in files_below(self.path.absolute()) if file.suffix.lower() in _FORMATS]
        if len({_FORMATS[file.suffix.lower()] for file in self.files}) != 1:
            held = "both Parquet and" if self.files else "no Parquet or"
            raise InputError(f"{self.path} holds {held} .npy files. Give a folder with files of one kind.")

    def in_rows(self, answer: Answer, client: Any, wants: str) -> Answer:
        """The answer with its labels, and with positions that count the skipped rows."""
        rows, labels = self.rows_and_labels(answer.outliers, client, wants)
        return replace(answer, outliers=rows, labels=labels, _span=sum(self.rows))

    def rows_and_labels(
        self, positions: NDArray[np.int64], client: Any, wants: str
    ) -> tuple[NDArray[np.int64], list[Any] | None]:
        """The workers read these objects' files again, which spares the client the labels of all others."""
        if not self.options.id_column and self.sizes == self.rows:
            return positions, None
        starts, first_rows = np.cumsum([0, *self.sizes]), np.cumsum([0, *self.rows])
        owners = starts.searchsorted(positions, side="right") - 1
        slots = {owner: np.flatnonzero(owners == owner) for owner in np.unique(owners).tolist()}
        futures = [
            client.submit(
                _look_up,
                self.files[owner],
                self.options,
                wants,
                positions[own] - starts[owner],
                pure=False,
            )
            for owner, own in slots.items()
        ]
        rows, labels = first_rows[owners], np.empty(len(owners), object)
        for own, (rows_in_file, names) in zip(slots.values(), gather(client, futures), strict=True):
            rows[own] += rows_in_file
            labels[own] = names
        return rows, labels.tolist() if self.options.id_column else None


def _look_up(
    file: Path, options: ReadOptions, wants: str, indices: NDArray[np.int64]
) -> tuple[NDArray[np.int64], list[str] | None]:
    dataset = read_file(file, options, wants).dataset
    labels = None if dataset.labels is None else [dataset.labels[index] for index in indices.tolist()]
    return indices if dataset.positions is None else dataset.positions[indices], labels


class FileContent(NamedTuple):
    dataset: Dataset
    rows: int
    columns: str
    """What must agree between two files for their values to line up."""


def read_file(file: Path, options: ReadOptions, wants: str) -> FileContent:
    if not os.access(file, os.R_OK):
        raise InputError(f"A worker cannot read {file}. Every worker must see the folder at the same path.")
    rows, names = _header(file)
    if rows == 0:
        return FileContent(Dataset([]), 0, "")
    dataset = read_dataset(str(file), options, wants=wants)
    used = list(dataset.columns)
    columns = f"the columns {names}" if used == names else f"the columns {used} of {names}"
    return FileContent(dataset, rows or len(dataset.objects), columns if names else "")


def _header(file: Path) -> tuple[int | None, list[str]]:
    """The number of rows, and any column names. It is for the reader to describe a damaged file."""
    try:
        if _FORMATS[file.suffix.lower()] == "npy":
            return len(np.load(file, mmap_mode="r")), []
        import pyarrow.parquet

        from farpoint._data.tables.arrow import data_columns

        with pyarrow.parquet.ParquetFile(file) as opened:
            return opened.metadata.num_rows, data_columns(opened.schema_arrow)
    except Exception:
        return None, []
