"""Parquet files."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from farpoint._runtime.errors import InputError

from .arrow import ArrowText, arrow_numbers, is_numeric, is_text
from .columns import Column, ListColumn, NumberColumn, Numbers, OtherColumn, TextColumn
from .dataset import ReadOptions
from .source import Source, damaged, require_room_to_unpack
from .table import Table

VALUE_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4}

_UNNAMED_INDEXES = ("__index_level_", "__null_dask_index__")
"""These names give an index away even if a later tool has dropped the metadata."""


def read_parquet(source: Source, options: ReadOptions, wants: str) -> Table:
    try:
        file = pa.parquet.ParquetFile(pa.BufferReader(pa.py_buffer(source.data)))
        require_room_to_unpack(_decoded_bytes(file.metadata), "reading the Parquet file")
        content = file.read(use_threads=False)
        content.validate(full=True)
        names, data = content.column_names, set(data_columns(content.schema))
        indexes = frozenset(index for index, name in enumerate(names) if name not in data)
        return Table(
            [_column(column, wants) for column in content.columns], names, content.num_rows, indexes=indexes
        )
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise damaged("Parquet", error) from error


def data_columns(schema: Any) -> list[str]:
    """The names of the columns, without those that hold the index of a pandas or Dask frame."""
    try:
        # An index that is a plain range has no column, and is listed as a dict.
        index = {
            name for name in json.loads(schema.metadata[b"pandas"])["index_columns"] if type(name) is str
        }
    except (TypeError, KeyError, ValueError):  # another program wrote the file
        index = set()
    return [name for name in schema.names if name not in index and not name.startswith(_UNNAMED_INDEXES)]


def _decoded_bytes(metadata: Any) -> int:
    """An estimate from the footer. Runs of one value take no room in the file, so the values count too."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(index) for group in groups for index in range(group.num_columns))
    return sum(
        max(chunk.total_uncompressed_size, chunk.num_values * VALUE_BYTES.get(chunk.physical_type, 8))
        for chunk in chunks
    )


def _column(column: Any, wants: str) -> Column:
    kind, types = column.type, pa.types
    if is_text(kind):
        return ArrowText(column)
    if types.is_dictionary(kind):
        return _column(column.cast(kind.value_type), wants)
    if is_numeric(kind):
        return NumberColumn(arrow_numbers(column))
    if types.is_boolean(kind):
        values, missing = arrow_numbers(column.cast(pa.uint8()))
        return NumberColumn(Numbers(values.astype(np.bool_), missing))
    if types.is_decimal(kind):
        return TextColumn(column.cast(pa.string()).to_pylist, lambda: ".")
    if types.is_string_view(kind):
        return TextColumn(column.to_pylist)
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        vectors = _vectors(column) if wants != "sets" else None
        return ListColumn(column.to_pylist()) if vectors is None else NumberColumn(vectors)
    return OtherColumn(f"values of type {kind}", column.to_pylist)


def _vectors(column: Any) -> Numbers | None:
    """Lists of numbers, all present and of one length, as a matrix that never passes through Python."""
    if not is_numeric(column.type.value_type) or column.null_count or not len(column):
        return None
    lengths = arrow_numbers(pa.chunked_array([chunk.value_lengths() for chunk in column.chunks])).values
    if lengths.min() != lengths.max():
        return None
    flat = arrow_numbers(pa.chunked_array([chunk.flatten() for chunk in column.chunks]))
    return flat.as_rows(len(column), int(lengths[0]))
