"""SMILES files: on each line a molecule, then perhaps its name. The molecule is measured as it is spelt."""

import re

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source
from farpoint._data.tables.columns import Column, TextColumn
from farpoint._data.tables.table import Table
from farpoint._data.writing.copying import line_copy

HEADER = re.compile(r"\S*smiles\S*|smi|structure|molecule", re.IGNORECASE)


def read_smiles(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    # No SMILES begins with a bond, so # starts a comment.
    numbered = enumerate(map(str.strip, text.all_lines()), text.first_line)
    rows = {number: line.split(None, 1) for number, line in numbered if line and line[0] != "#"}
    first = next(iter(rows), None)
    if first and (HEADER.fullmatch(rows[first][0]) if options.header is None else options.header):
        del rows[first]
    numbers = list(rows)
    names = [fields[1] if len(fields) > 1 else None for fields in rows.values()]
    columns: list[Column] = [TextColumn(lambda: [fields[0] for fields in rows.values()])]
    columns += [TextColumn(lambda: names)] * any(names)
    return Table(
        columns,
        ["smiles", "name"][: len(columns)],
        len(rows),
        lambda row: f"line {numbers[row]}",
        labels=columns[1] if any(names) else None,
        main=0,
        copy=line_copy(source, text, numbers),
    )
