"""Writes a list of objects as a table, CSV, JSON or bare positions."""

import contextlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from farpoint._files import Dataset, atomic_output, terminal_text, write_csv, write_json

Columns = dict[str, Sequence[Any]]


@contextlib.contextmanager
def destination(path: Path | None, source: str) -> Iterator[IO[str]]:
    """Opened before the work starts, so that a bad path does not waste it."""
    if path is not None:
        with atomic_output(path, inputs=[source]) as stream:
            yield stream
        return
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    yield sys.stdout


def chosen_format(given: str | None, path: Path | None) -> str:
    return given or {".csv": "csv", ".json": "json"}.get(path.suffix.lower() if path else "", "table")


def describe_objects(dataset: Dataset, indices: NDArray[np.int64]) -> Columns:
    """Each object's position in the file, with its label and its text if it has them."""
    positions = indices if dataset.positions is None else dataset.positions[indices]
    columns: Columns = {"position": positions.tolist()}
    if dataset.labels is not None:
        columns["label"] = [dataset.labels[index] for index in indices.tolist()]
    if isinstance(dataset.objects, list) and dataset.objects and isinstance(dataset.objects[0], str):
        columns["object"] = [dataset.objects[index] for index in indices.tolist()]
    return columns


def write(stream: IO[str], output_format: str, columns: Columns, about: Mapping[str, Any]) -> None:
    """`about` describes the question. Only JSON has room for it."""
    if output_format == "ids":
        stream.writelines(f"{position}\n" for position in columns["position"])
    elif output_format == "csv":
        write_csv(stream, columns)
    elif output_format == "json":
        rest = {f"{name}s": values for name, values in columns.items() if name != "position"}
        write_json(stream, {**about, "outliers": columns["position"], **rest})
    else:
        write_table(stream, columns)


def write_table(stream: IO[str], columns: Mapping[str, Sequence[Any]]) -> None:
    """Aligned text: numbers to the right, and words to the left."""
    from rich.cells import cell_len

    padded = []
    for name, values in columns.items():
        cells = [
            name,
            *(f"{value:.6g}" if isinstance(value, float) else terminal_text(str(value)) for value in values),
        ]
        lengths = [cell_len(cell) for cell in cells]
        width, is_text = max(lengths), any(isinstance(value, str) for value in values)
        gaps = (" " * (width - length) for length in lengths)
        padded.append([cell + gap if is_text else gap + cell for cell, gap in zip(cells, gaps, strict=True)])
    stream.writelines("  ".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))
