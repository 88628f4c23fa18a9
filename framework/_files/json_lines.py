"""JSON Lines, and a JSON array of the same values: records, lists, strings or numbers."""

import json
from collections.abc import Callable
from typing import Any

from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .columns import CellError, Column, ListColumn, NumberColumn, OtherColumn, TextColumn, from_python
from .dataset import ReadOptions
from .decoding import Text
from .source import Source
from .table import Table, row_name
from .wording import quoted

PYTHON_BYTES_A_JSON_BYTE = 6  # a short number in a list grows about this much


def read_json_lines(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    require_memory(PYTHON_BYTES_A_JSON_BYTE * len(text.data), "reading the JSON")
    values, locate = _parse(text, source.suffix)
    names = None
    if any(isinstance(value, dict) for value in values):
        _require_all(dict, "a record", values, locate)
        names = list(dict.fromkeys(name for record in values if record for name in record))
        require_memory(16 * len(names) * len(values), "making a table of the JSON records")
        fields = [[record.get(name) if record else None for record in values] for name in names]
    else:
        if any(isinstance(value, list) for value in values):
            _require_all(list, "a list", values, locate)
        fields = [values]
    columns = [_column(cells, options.decimal or ".", wants) for cells in fields]
    if (
        names is None
        and options.names_columns
        and isinstance(columns[0], ListColumn)
        and len(columns[0].lengths) == 1
    ):
        (width,) = columns[0].lengths
        columns = [_column([row and row[index] for row in values], ".", wants) for index in range(width)]
    return Table(columns, names, len(values), locate)


def _parse(text: Text, suffix: str) -> tuple[list[Any], Callable[[int], str]]:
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
    if (
        len(values) == 1
        and isinstance(values[0], list)
        and (suffix not in (".jsonl", ".ndjson") or len(numbers) > 1)
    ):
        return values[0], row_name
    return values, lambda row: f"line {numbers[row]}"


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
    if types == {dict}:
        return OtherColumn("nested records", texts)
    if types <= {int, float, bool}:
        try:
            return NumberColumn(from_python(cells), texts)
        except CellError:
            pass  # an integer of too many digits, which is an error only if the column is used
    # Numbers in quotes are numbers, unless strings are what the metric takes.
    return TextColumn(texts, None if types == {str} and wants != "numbers" else lambda: decimal)
