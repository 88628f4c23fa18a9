"""Arrow's files (Feather) and streams, in which Hugging Face keeps its data sets."""

import struct
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.source import Source, reporting_damage, require_room_to_unpack
from farpoint._data.tables.arrow import arrow_table
from farpoint._data.tables.table import Table

MAGIC = b"ARROW1"


def read_arrow(source: Source, options: ReadOptions, wants: str) -> Table:
    content, is_file = pa.py_buffer(source.data), source.data[: len(MAGIC)] == MAGIC
    with reporting_damage("Arrow"):
        reader = pa.ipc.open_file(content) if is_file else pa.ipc.open_stream(content)
        messages = _file_messages(content) if is_file else pa.ipc.MessageReader.open_stream(content)
        require_room_to_unpack(sum(map(_unpacked_bytes, messages)), "unpacking the Arrow file")
        table = reader.read_all()

        def load(place: int) -> Any:
            with reporting_damage("Arrow"):
                table.column(place).validate(full=True)
            return table.column(place)

        return arrow_table(table.schema, table.num_rows, load, wants)


# Arrow does not tell what a compressed batch will expand to. The sizes are found through the flatbuffers
# that its format defines, in File.fbs and Message.fbs.


def _target(data: Any, offset: int) -> int:
    return offset + int(struct.unpack_from("<I", data, offset)[0])


def _field(data: Any, table: int, number: int) -> int | None:
    """Where a field that is a table or a vector begins, if it is there."""
    slots = table - struct.unpack_from("<i", data, table)[0]
    if 4 + 2 * number >= struct.unpack_from("<H", data, slots)[0]:
        return None
    offset = struct.unpack_from("<H", data, slots + 4 + 2 * number)[0]
    return _target(data, table + offset) if offset else None


def _structs(data: Any, vector: int | None, layout: str) -> Iterator[tuple[int, ...]]:
    if vector is not None:
        size = struct.unpack_from("<I", data, vector)[0] * struct.calcsize(layout)
        yield from struct.iter_unpack(layout, memoryview(data)[vector + 4 : vector + 4 + size])


def _file_messages(content: Any) -> Iterator[Any]:
    end = content.size - len(MAGIC) - 4
    footer = _target(content, end - struct.unpack_from("<i", content, end)[0])
    for dictionaries_or_batches in (2, 3):
        for offset, _, _ in _structs(content, _field(content, footer, dictionaries_or_batches), "<qi4xq"):
            yield pa.ipc.read_message(content.slice(offset))


def _unpacked_bytes(message: Any) -> int:
    """Each compressed buffer begins with its full length. Other batches are mapped, and take no memory."""
    if message.type not in ("record batch", "dictionary"):
        return 0
    data = message.metadata
    batch = _field(data, _target(data, 0), 2)
    if batch is not None and message.type == "dictionary":
        batch = _field(data, batch, 1)
    if batch is None or _field(data, batch, 3) is None:
        return 0
    buffers = _structs(data, _field(data, batch, 2), "<qq")
    return sum(max(struct.unpack_from("<q", message.body, offset)[0], 0) for offset, size in buffers if size)


def write_arrow(stream: IO[bytes], table: Any, ending: str) -> None:
    writer = pa.ipc.new_stream if ending == ".arrows" else pa.ipc.new_file
    with writer(stream, table.schema) as opened:
        opened.write_table(table.unify_dictionaries())
