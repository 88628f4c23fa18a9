"""Parquet. A column is read only when its values are needed."""

from collections import defaultdict
from itertools import accumulate
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.source import Source, reporting_damage, require_room_to_unpack
from farpoint._data.tables.arrow import arrow_table
from farpoint._data.tables.table import Table
from farpoint._runtime.limits import memory_limit

VALUE_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4}
BATCH_BYTES = 4 << 20
STRINGS_A_BATCH = 1024
PURPOSE = "reading the Parquet file"


def read_parquet(source: Source, options: ReadOptions, wants: str) -> Table:
    with reporting_damage("Parquet"):
        content = pa.BufferReader(pa.py_buffer(source.data))
        file = pa.parquet.ParquetFile(content, page_checksum_verification=True)
        schema, row_count = file.schema_arrow, file.metadata.num_rows
        names, leaves = schema.names, _leaves(file.metadata)
    held = 0

    def load(place: int) -> Any:
        nonlocal held
        name, chunks, size, done = names[place], [], 0, 0
        with reporting_damage("Parquet"):
            estimate, has_strings = _decoded_bytes(file.metadata, leaves[name])
            require_room_to_unpack(held + estimate, PURPOSE)
            step = max(
                1,
                min(
                    BATCH_BYTES * row_count // max(estimate, 1), STRINGS_A_BATCH if has_strings else row_count
                ),
            )
            small = memory_limit() / 16 if has_strings else estimate
            for batch in file.iter_batches(step, columns=[name], use_threads=False):
                chunk = batch.column(
                    batch.schema.get_all_field_indices(name)[schema.get_all_field_indices(name).index(place)]
                )
                chunk.validate(full=True)
                chunks.append(chunk)
                size, done = size + chunk.nbytes, done + len(chunk)
                if size > small:  # a repeated string is stored once, so the footer does not tell their size
                    require_room_to_unpack(held + size * row_count / done, PURPOSE)
            if done != row_count:
                raise ValueError(f"a column has {done:,} of the {row_count:,} rows")
            held += size
            return pa.chunked_array(chunks, schema.field(place).type)

    return arrow_table(schema, row_count, load, wants)


def _leaves(metadata: Any) -> dict[str, list[int]]:
    """The stored columns under each name. A list or a record has paths that go on after a dot."""
    leaves, stored = defaultdict(list), metadata.schema
    for index in range(metadata.num_columns):
        for name in accumulate(stored.column(index).path.split("."), "{}.{}".format):
            leaves[name].append(index)
    return leaves


def _decoded_bytes(metadata: Any, leaves: list[int]) -> tuple[int, bool]:
    """The footer's estimate, and whether the column has strings. Runs take no room, so values count too."""
    chunks = [
        metadata.row_group(group).column(leaf) for group in range(metadata.num_row_groups) for leaf in leaves
    ]
    size = sum(
        max(chunk.total_uncompressed_size, chunk.num_values * VALUE_BYTES.get(chunk.physical_type, 8))
        for chunk in chunks
    )
    return size, any("BYTE_ARRAY" in chunk.physical_type for chunk in chunks)


def write_parquet(stream: IO[bytes], table: Any, ending: str) -> None:
    for place, field in enumerate(table.schema):
        # Polars writes string views. Arrow cannot put categories of them into Parquet, nor at first any.
        is_coded = pa.types.is_dictionary(field.type)
        if pa.types.is_string_view(field.type.value_type if is_coded else field.type):
            strings = pa.array(table.column(place).to_pylist(), pa.large_string())
            table = table.set_column(place, field.name, strings.dictionary_encode() if is_coded else strings)
    pa.parquet.write_table(table, stream, write_page_checksum=True)
