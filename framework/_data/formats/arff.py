"""Weka's ARFF, as OpenML and ELKI publish it. Its rows are rewritten as CSV, and parsed as that.

SciPy's reader takes neither strings nor sparse rows, and does not say on which line a row stands.
"""

import re
from typing import NamedTuple

from farpoint._data.csv.layout import Layout, head_lines
from farpoint._data.csv.records import records
from farpoint._data.csv.rows import Rows
from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source
from farpoint._data.tables.columns import Column, OtherColumn, TextColumn
from farpoint._data.tables.table import Table, require_width
from farpoint._data.wording import counted, quoted
from farpoint._data.writing.copying import line_copy
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
ATTRIBUTE = re.compile(rf"@attribute\s+({QUOTED}|[^\s{{]+)\s*(\{{.*\}}|[a-z]+).*", re.IGNORECASE)
VALUE = re.compile(rf"""\s*({QUOTED}|[^,\t%'"][^,\t%]*|)[ ]*([,\t]|%.*|$)""")
SPARSE_VALUE = re.compile(rf"\s*(\d{{1,9}})\s+({QUOTED}|[^,]+?)\s*(?:,|$)")
NEEDS_REWRITING = re.compile(r"""['"%{\t?]""")
NUMERIC = ("numeric", "real", "integer")
ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


class Attribute(NamedTuple):
    name: str
    kind: str
    """A type's name, or "nominal"."""
    levels: list[str]


def read_arff(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    lines = {
        number: line
        for number, line in enumerate(map(str.strip, text.all_lines()), text.first_line)
        if line and line[0] != "%"
    }
    attributes = _take_header(lines)
    require_width(len(attributes))
    require_memory(16 * len(attributes) * len(lines), "reading the table")
    numbers, width = list(lines), len(attributes)
    blank = [attribute.levels[0] if attribute.levels else "0" for attribute in attributes]
    # The last field keeps a row of gaps from passing for an empty one.
    content = "".join(_as_csv(number, line, blank) + ",0\n" for number, line in lines.items())
    if not content:
        raise InputError("has no data rows. Check the step that wrote it.")
    body = Text(content.encode(), 0, 1)
    sample = list(records(head_lines(body), ",", whole=False))
    rows = Rows(
        Layout(",", width + 1, None, body, sample, []),
        ".",
        [],
        as_text={index for index, attribute in enumerate(attributes) if attribute.kind not in NUMERIC},
    )
    columns = [
        _declared(column, attribute, wants)
        for column, attribute in zip(rows.columns(rows.count), attributes, strict=False)
    ]
    names = [attribute.name for attribute in attributes]
    return Table(
        columns,
        names,
        len(numbers),
        lambda row: f"line {numbers[row]}",
        copy=line_copy(source, text, numbers),
    )


def _declared(column: Column, attribute: Attribute, wants: str) -> Column:
    """A nominal attribute is a category even if its levels are numbers, as a class of 0 and 1 is."""
    if attribute.kind in NUMERIC or (wants == "sets" and set(attribute.levels) == {"0", "1"}):
        return column
    return OtherColumn("dates", column.texts) if attribute.kind == "date" else TextColumn(column.texts)


def _take_header(lines: dict[int, str]) -> list[Attribute]:
    attributes: list[Attribute] = []
    for number in list(lines):
        line = lines.pop(number)
        if line.lower().startswith("@data") and attributes:
            return attributes
        if line.lower().startswith("@relation"):
            continue
        match = ATTRIBUTE.fullmatch(line)
        kind = "" if match is None else "nominal" if match[2][0] == "{" else match[2].lower()
        if match is None or kind not in (*NUMERIC, "nominal", "string", "date"):
            raise InputError(
                f"line {number} ({quoted(line)}) declares no numeric, nominal, string or date attribute. "
                "Correct it, or check --input-format."
            )
        levels = list(map(_unquoted, _values(number, match[2][1:-1]))) if kind == "nominal" else []
        attributes.append(Attribute(_unquoted(match[1]), kind, levels))
    raise InputError("has no line @data. Correct it, or check --input-format.")


def _values(number: int, line: str) -> list[str]:
    values, place = [], 0
    while match := VALUE.match(line, place):
        values.append(match[1].strip())
        if match[2] not in (",", "\t"):
            return values
        place = match.end()
    raise InputError(f"line {number} has a quote out of place. Correct it.")


def _unquoted(value: str) -> str:
    if value[:1] not in ("'", '"'):
        return "" if value == "?" else value
    return re.sub(r"\\(.)", lambda escape: ESCAPES.get(escape[1], escape[1]), value[1:-1])


def _as_csv(number: int, line: str, blank: list[str]) -> str:
    """`blank` has the values that a sparse row leaves out."""
    if line.count(",") == len(blank) - 1 and not NEEDS_REWRITING.search(line):
        return line
    if line[0] == "{":
        cells, pairs = blank.copy(), line[1:].rpartition("}")[0]
        given = SPARSE_VALUE.findall(pairs)
        if (
            "}" not in line
            or SPARSE_VALUE.sub("", pairs).strip()
            or any(int(index) >= len(cells) for index, _ in given)
        ):
            raise InputError(
                f"line {number} is not pairs of an index below {len(cells):,} and a value. Correct it."
            )
        for index, value in given:
            cells[int(index)] = _unquoted(value)
    else:
        values = _values(number, line)
        values = line.split() if len(values) == 1 < len(blank) else values
        if len(values) > len(blank) and re.fullmatch(r"(\{[\d.]+\})?", "".join(values[len(blank) :])):
            del values[len(blank) :]  # a weight, or a trailing comma
        cells = list(map(_unquoted, values))
    if len(cells) != len(blank):
        raise InputError(
            f"line {number} has {counted(len(cells), 'value')} for {counted(len(blank), 'attribute')}. "
            "Correct or remove it."
        )
    return ",".join(
        '"' + cell.replace('"', '""') + '"' if re.search(r'[,"\r\n]', cell) else cell for cell in cells
    )
