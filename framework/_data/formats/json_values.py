"""JSON Lines, and JSON documents that hold the same values: records, lists, strings or numbers."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source
from farpoint._data.tables.columns import CellError, Column, ListColumn, NumberColumn, TextColumn, from_python
from farpoint._data.tables.table import Added, Copy, Mask, Table, row_name
from farpoint._data.wording import quoted
from farpoint._data.writing.copying import copy_text, removals
from farpoint._data.writing.output import json_text
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .json_shapes import Shape, list_shape, object_shape

PYTHON_BYTES_A_JSON_BYTE = 6  # a short number in a list grows about this much
LINE_ENDINGS = (".jsonl", ".ndjson")


def read_json(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    require_memory(PYTHON_BYTES_A_JSON_BYTE * len(text.data), "reading the JSON")
    values, numbers = _parse(text)
    shape = None
    if len(values) == 1 and (source.suffix not in LINE_ENDINGS or len(numbers) > 1):
        if isinstance(values[0], list):
            shape = list_shape(values[0])
        elif isinstance(values[0], dict):
            shape = object_shape(values[0], source, options)
    if shape is None and (options.array or options.orient):
        raise InputError("--array and --orient apply only to JSON that is one object. Leave them out.")
    table = _table(
        shape.rows if shape else values,
        row_name if shape else lambda row: f"line {numbers[row]}",
        options,
        wants,
    )
    has_records = table.names is not None and None not in (shape.rows if shape else values)
    if shape:
        table.copy = Copy(partial(_copy_document, shape), (".json",), has_records and shape.shares_rows)
        labels = list(map(str, shape.labels or ()))
        if labels and labels != list(map(str, range(len(labels)))):
            table.labels = TextColumn(lambda: labels)
    elif len(numbers) == len(values):
        table.copy = Copy(partial(_copy_lines, source, text, numbers), LINE_ENDINGS, has_records)
    return table


def _table(values: list[Any], locate: Callable[[int], str], options: ReadOptions, wants: str) -> Table:
    if any(isinstance(value, dict) for value in values):
        _require_all(dict, "a record", values, locate)
        fields = _fields(values)
        leaves = [leaf for name, cells in fields.items() for leaf in _leaves(name, cells)]
        columns = [_column(cells, options.decimal or ".", wants) for _, cells in leaves]
        nested = frozenset(index for index, (name, _) in enumerate(leaves) if name not in fields)
        table = Table(columns, [name for name, _ in leaves], len(values), locate, nested=nested)
    else:
        if any(isinstance(value, list) for value in values):
            _require_all(list, "a list", values, locate)
        fields, column = {"value": values}, _column(values, options.decimal or ".", wants)
        columns = [column]
        if options.names_columns and isinstance(column, ListColumn) and len(column.lengths) == 1:
            (width,) = column.lengths
            columns = [_column([row and row[index] for row in values], ".", wants) for index in range(width)]
        table = Table(columns, None, len(values), locate)

    def stored(_spelled: bool) -> Any:
        from .plain import arrow_of_cells

        return arrow_of_cells(list(fields.values()), list(fields))

    table.stored = stored
    return table


def _fields(records: list[Any]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records if record for name in record)
    require_memory(16 * len(names) * len(records), "making a table of the JSON records")
    return {name: [record.get(name) if record else None for record in records] for name in names}


def _leaves(name: str, cells: list[Any]) -> Iterator[tuple[str, list[Any]]]:
    """A record's fields are columns of their own, with names such as point.x."""
    if set(map(type, cells)) - {type(None)} != {dict}:
        yield name, cells
        return
    for inner, inner_cells in _fields(cells).items():
        yield from _leaves(f"{name}.{inner}", inner_cells)


def _added_fields(added: Added) -> Iterator[dict[str, Any]]:
    for values in zip(*(column.to_pylist() for column in added.values()), strict=True):
        yield dict(zip(added, values, strict=True))


def _copy_lines(
    source: Source, text: Text, numbers: list[int], stream: IO[bytes], keep: Mask, added: Added
) -> None:
    def extended(fields: dict[str, Any], line: bytes) -> bytes:
        record = line.rstrip()[:-1].rstrip()
        return record + b", " * (not record.endswith(b"{")) + json_text(fields)[1:].encode()

    additions = (
        (number, number, partial(extended, fields))
        for number, fields in zip(numbers, _added_fields(added), strict=True)
    )
    copy_text(stream, text, source.encoding, additions if added else removals(numbers, numbers, keep))


def _copy_document(shape: Shape, stream: IO[bytes], keep: Mask, added: Added) -> None:
    pairs = list(zip(shape.rows, _added_fields(added), strict=False))
    for record, fields in pairs:
        record.update(json.loads(json_text(fields)))
    document = json.dumps(shape.rebuilt(keep.tolist()), ensure_ascii=False)
    for record, fields in pairs:  # the rows may be written once more
        for name in fields:
            del record[name]
    stream.write(document.encode(errors="backslashreplace") + b"\n")


def _parse(text: Text) -> tuple[list[Any], list[int]]:
    """The values, and the numbers of the lines that are not blank."""
    lines = text.all_lines()
    numbers = [number for number, line in enumerate(lines, text.first_line) if line.strip()]
    values = []
    try:
        for number in numbers:
            values.append(_load(lines[number - text.first_line], number))
    except InputError:
        if values or lines[numbers[0] - text.first_line].lstrip()[0] not in "[{":
            raise
        values = [_load("\n".join(lines), text.first_line)]  # one value, spread over lines
    return values, numbers


def _load(document: str, first_line: int) -> Any:
    try:
        return json.loads(document)
    except json.JSONDecodeError as error:
        place = f"line {first_line + error.lineno - 1}, character {error.colno}"
        raise InputError(
            f"{place} is not valid JSON ({error.msg}). Correct it, or check --input-format."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"line {first_line} is nested too deeply or has too long a number. Correct it."
        ) from None


def _require_all(kind: type, noun: str, values: list[Any], locate: Callable[[int], str]) -> None:
    for row, value in enumerate(values):
        if value is not None and not isinstance(value, kind):
            raise InputError(
                f"{locate(row)}: {quoted(value)} is not {noun}, as others are. Correct or remove it."
            )


def _column(cells: list[Any], decimal: str, wants: str) -> Column:
    types = set(map(type, cells)) - {type(None)}

    def texts() -> list[str | None]:
        return [cell if cell is None or isinstance(cell, str) else json.dumps(cell) for cell in cells]

    if list in types:
        return ListColumn([cell if cell is None or isinstance(cell, list) else [cell] for cell in cells])
    if types <= {int, float, bool}:
        try:
            return NumberColumn(from_python(cells), texts)
        except CellError:
            pass  # an integer of too many digits, which is an error only if the column is used
    # Numbers in quotes are numbers, unless strings are what the metric takes.
    return TextColumn(texts, None if types == {str} and wants != "numbers" else lambda: decimal)
