"""Writing an Arrow table as CSV or JSON, and the Python values that lie between."""

import io
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow as pa

from farpoint._data.tables.arrow import is_numeric
from farpoint._data.tables.spelling import is_missing, is_number
from farpoint._data.tables.table import default_names
from farpoint._data.wording import counted
from farpoint._data.writing.output import csv_writer, guarded, json_text

BATCH_CELLS = 1 << 17


def _batches(table: Any) -> list[Any]:
    return list(table.to_batches(max(1, BATCH_CELLS // max(table.num_columns, 1) // 8)))


def python_rows(table: Any) -> Iterator[tuple[Any, ...]]:
    for batch in _batches(table):
        yield from zip(*map(_python_cells, batch.columns), strict=True)


def _python_cells(column: Any) -> list[Any]:
    if getattr(column.type, "unit", None) == "ns":  # Python's times end at microseconds
        try:
            coarser = {
                "timestamp": lambda: pa.timestamp("us", column.type.tz),
                "time64": lambda: pa.time64("us"),
                "duration": lambda: pa.duration("us"),
            }
            column = column.cast(coarser[str(column.type).partition("[")[0]]())
        except pa.ArrowInvalid:
            column = column.cast(pa.string())
    return list(column.to_pylist())


def cell_text(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        return json_text(value)
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.hex()
    return str(value)


def arrow_of_cells(columns: Sequence[Sequence[Any]], names: Sequence[str] | None) -> Any:
    """Columns of Python values as an Arrow table. One of mixed types becomes text."""

    def array(cells: Sequence[Any]) -> Any:
        kinds = set(map(type, cells)) - {type(None)}
        if len(kinds) <= 1 or kinds == {int, float}:
            for arrow_type in (None, pa.uint64()) if kinds == {int} else (None,):
                try:
                    return pa.array(cells, arrow_type)
                except (pa.ArrowException, OverflowError):
                    continue
        return pa.array([None if cell is None else cell_text(cell) for cell in cells], pa.large_string())

    return pa.table(list(map(array, columns)), list(names or default_names(len(columns))))


def write_delimited(stream: IO[bytes], table: Any, ending: str) -> str | None:
    changed = 0

    def safe(text: str) -> str:
        nonlocal changed
        harmless = guarded(text)
        if harmless == text or is_number(text) or is_missing(text):
            return text
        changed += 1
        return harmless

    def cells(column: Any) -> list[Any]:
        if is_numeric(column.type) or pa.types.is_decimal(column.type):
            return list(column.to_pylist())
        return [None if value is None else safe(cell_text(value)) for value in _python_cells(column)]

    content = io.StringIO()
    writer = csv_writer(content, "," if ending == ".csv" else "\t")
    writer.writerow(map(safe, table.column_names))
    for batch in [*_batches(table), None]:
        stream.write(content.getvalue().encode(errors="backslashreplace"))
        content.seek(0)
        content.truncate()
        if batch is not None:
            writer.writerows(zip(*map(cells, batch.columns), strict=True))
    if not changed:
        return None
    return (
        f"Put an apostrophe in {counted(changed, 'cell')} that a spreadsheet would run as a formula; "
        ".parquet and .xlsx keep text as it is."
    )


def write_records(stream: IO[bytes], table: Any, ending: str) -> None:
    """A record on each line; for .json, inside one array."""
    names = table.column_names
    start, between, end = (
        ("[\n", ",\n", "\n]\n") if ending == ".json" else ("", "\n", "\n" * bool(len(table)))
    )
    stream.write(start.encode())
    for place, row in enumerate(python_rows(table)):
        stream.write(
            (between * bool(place) + json_text(dict(zip(names, row, strict=True)), cell_text)).encode()
        )
    stream.write(end.encode())
