"""Where results go: `-o`, `--clean` and `--annotate`, each in the format that its ending names."""

import contextlib
import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import click
import numpy as np

from farpoint._data.dataset import Dataset
from farpoint._data.files.source import split_ending
from farpoint._data.formats import BY_ENDING
from farpoint._data.tables.table import Table
from farpoint._data.wording import counted
from farpoint._data.writing import tables as writing
from farpoint._data.writing.output import check_output
from farpoint._runtime.errors import InputError

from . import results
from .messages import say

_PATH = click.Path(dir_okay=False, path_type=Path)
clean = click.option(
    "--clean",
    type=_PATH,
    metavar="OUT",
    help="Write FILE without its outliers, in the format that OUT's ending names.",
)


def annotate(column: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(
        "--annotate",
        type=_PATH,
        metavar="OUT",
        help=f"Write every row of FILE with one more column, `{column}`.",
    )


_OWN_FORMS = {".csv": "csv", ".json": "json", ".html": "page", ".htm": "page"}
_OTHER_FORMATS = (
    ".zip .zst .lz4 .7z .tar .tgz .pkl .pickle .pt .rds .rdata .dta .sav .db .sqlite .orc .avro "
    ".xml .yaml .yml .md .tex .pdf .docx .png .svg .jpg"
)
"""Endings that name a format which farpoint neither reads nor writes."""


@dataclass
class Outputs:
    """Made before the work starts, so that a bad path does not waste it."""

    output: Path | None
    output_format: str | None
    inputs: Sequence[str | Path]
    quiet: bool
    clean: Path | None = None
    annotate: Path | None = None
    has_page: bool = False

    def __post_init__(self) -> None:
        paths = [path for path in (self.output, self.clean, self.annotate) if path is not None]
        if len(set(map(os.path.realpath, paths))) < len(paths):
            raise InputError("Two of -o, --clean and --annotate name the same file. Give each its own.")
        self.form = self._form()
        """`table`, `csv`, `json`, `ids` or `page`; or `columns`, for any other format of tables."""
        for path in paths:
            check_output(path, inputs=self.inputs)

    def _form(self) -> str:
        ending = writing.ending_of(self.output) if self.output else ""
        form = _OWN_FORMS.get(
            ending, "columns" if ending in (*BY_ENDING, *_OTHER_FORMATS.split()) else "table"
        )
        if self.output is None or form in ("table", "csv", "json"):
            return self.output_format or form
        if self.output_format:
            if form == "page" or not writing.is_text(self.output):
                raise InputError(
                    f"--format {self.output_format} is not what {self.output} names. Leave one of them out."
                )
            return self.output_format
        if form == "columns" or not self.has_page:
            writing.check_ending(self.output)
        return form

    @property
    def rewrites(self) -> bool:
        return self.clean is not None or self.annotate is not None

    def check_rows(self, dataset: Dataset) -> None:
        for path, annotates in ((self.clean, False), (self.annotate, True)):
            if path is not None:
                writing.check_rewriting(_table_of(dataset), path, annotates=annotates)

    def refuse_rewriting(self, reason: str) -> None:
        if self.rewrites:
            raise InputError(
                f"--{'clean' if self.clean else 'annotate'} needs the rows of the data, and {reason}"
            )

    @contextlib.contextmanager
    def text(self) -> Iterator[IO[str]]:
        if self.output is None and any(
            os.fspath(path) in ("-", "/dev/stdout") for path in (self.clean, self.annotate) if path
        ):
            with Path(os.devnull).open("w", encoding="utf-8") as nowhere:  # the rows take the results' place
                yield nowhere
        elif self.output is not None and split_ending(self.output)[1]:
            with (
                writing.compressed_output(self.output, self.inputs) as packed,
                io.TextIOWrapper(packed, "utf-8", "backslashreplace", newline="") as stream,
            ):
                yield stream
        else:
            with results.destination(self.output, self.inputs) as plain:
                yield plain

    def write_columns(self, columns: Mapping[str, Sequence[Any]]) -> None:
        assert self.output is not None
        self._tell(writing.write_columns(self.output, columns, self.inputs))

    def write_outliers(self, dataset: Dataset, outliers: Any) -> None:
        """`outliers` are data rows of the file."""
        if self.clean is not None:
            table = _table_of(dataset)
            notes = writing.cleaned(table, self.clean, outliers, self.inputs)
            left, gone = counted(table.row_count - len(outliers), "row"), counted(len(outliers), "outlier")
            self._tell([f"Wrote {left} to {self.clean}, without {gone}.{_skipped(dataset, '')}", *notes])
        if self.annotate is not None:
            self.write_beside(dataset, "outlier", np.isin(_rows(dataset), outliers))

    def write_beside(self, dataset: Dataset, name: str, values: Any) -> None:
        """`values` has an entry for each object."""
        if self.annotate is not None:
            table = _table_of(dataset)
            notes = writing.annotated(table, self.annotate, name, _rows(dataset), values, self.inputs)
            wrote = f"Wrote {counted(table.row_count, 'row')} to {self.annotate}, with the column {name}."
            self._tell([wrote + _skipped(dataset, ", with a gap there"), *notes])

    def _tell(self, notes: list[str]) -> None:
        if notes and not self.quiet:
            say("\n".join(notes))


def _table_of(dataset: Dataset) -> Table:
    assert dataset.table is not None
    return dataset.table


def _rows(dataset: Dataset) -> Any:
    return np.arange(_table_of(dataset).row_count) if dataset.positions is None else dataset.positions


def _skipped(dataset: Dataset, how: str) -> str:
    table = _table_of(dataset)
    count, blanks = table.row_count - len(_rows(dataset)), len(table.blank_rows)
    skipped = f" Kept {counted(count, 'skipped row')}, unjudged{how}." * bool(count)
    return skipped + f" Also kept {counted(blanks, 'row')} of empty cells." * bool(blanks)
