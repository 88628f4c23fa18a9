"""CSV, TSV and their kin: reading one, and copying it with fewer rows or one more column."""

import heapq
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, repeat
from operator import itemgetter
from typing import IO

import numpy as np

from farpoint._data.csv.layout import find_layout
from farpoint._data.csv.records import Record
from farpoint._data.csv.rows import Rows
from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source
from farpoint._data.tables.table import Added, Copy, Mask, Table
from farpoint._data.writing.copying import Edit, copy_text, removals
from farpoint._runtime.limits import require_memory

TOTALS_NOTE = "Left out the row of totals, which no longer holds."


def read_delimited(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    layout = find_layout(text, options, wants)
    source.notes += layout.notes
    require_memory(2 * len(text.data), "reading the table")
    rows = Rows(layout, options.decimal, source.notes)
    count = rows.count_without_totals()
    columns = rows.columns(count)
    endings = {"\t": (".tsv", ".tab"), " ": ()}.get(layout.delimiter, (".csv",))
    return Table(
        columns,
        layout.names,
        count,
        lambda row: f"line {rows.lines[0][row]}",
        copy=Copy(partial(_copy, rows, count, source.encoding), endings, annotates=True),
        stored=partial(rows.stored, columns, count),
        blank_rows=[before for before, _ in rows.blanks if before <= count],
    )


def _copy(
    rows: Rows, count: int, encoding: str | None, stream: IO[bytes], keep: Mask, added: Added
) -> str | None:
    firsts, lasts, _ = rows.lines
    if added:
        copy_text(stream, rows.layout.body, encoding, _additions(rows, added))
        return None
    totals = np.full(rows.count - count, keep.all())
    copy_text(stream, rows.layout.body, encoding, removals(firsts, lasts, np.concatenate([keep, totals])))
    return None if totals.all() else TOTALS_NOTE


def _additions(rows: Rows, added: Added) -> Iterator[Edit]:
    """Each line of the table, with new cells after its last column."""
    layout, delimiter = rows.layout, rows.layout.delimiter
    mark, gap = delimiter.encode(), "NA" if delimiter == " " else ""

    def spelled(value: object) -> str:
        text = gap if value is None else str(value).lower().replace(".", rows.decimal or ".")
        return f'"{text}"' if delimiter in text else text

    def extended(fields: int, cells: Iterable[str], line: bytes) -> bytes:
        for _ in range(fields - layout.width):  # trailing delimiters
            line = line[: line.rindex(mark)]
        return (
            line
            + mark * (layout.width - fields + 1 if fields < layout.width else 1)
            + delimiter.join(cells).encode()
        )

    def edit(record: Record, cells: Iterable[str], fields: int | None = None) -> Edit:
        return record.line, record.last_line, partial(extended, fields or len(record.fields), cells)

    gaps = [gap] * len(added)
    head = [edit(record, gaps) for record in layout.subheaders]
    if header := layout.header:
        names = layout.names or []
        is_short = names[: len(header.fields)] != header.fields  # R's, which has no name for the row names
        head.insert(0, edit(header, added, len(header.fields) + is_short))
    values = chain(
        zip(*(map(spelled, column.to_pylist()) for column in added.values()), strict=True), repeat(gaps)
    )
    body = (
        (first, last, partial(extended, fields, cells))
        for first, last, fields, cells in zip(*map(np.ndarray.tolist, rows.lines), values, strict=False)
    )
    blanks = [edit(record, gaps) for _, record in rows.blanks if len(record.fields) > 1]
    return heapq.merge(head, body, blanks, key=itemgetter(0))
