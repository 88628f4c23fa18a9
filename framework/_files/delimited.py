"""CSV, TSV and their kin. Arrow parses the rows; a file that it cannot take as it is gets tidied first."""

import csv
import io
import math
import re
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .arrow import ArrowText, arrow_numbers, is_numeric, is_text
from .columns import EXACT_INTEGERS, CellError, Cells, Column, NumberColumn, TextColumn
from .dataset import ReadOptions
from .decoding import Text
from .layout import Layout, Record, find_layout, records
from .source import Source
from .spelling import MISSING_WORDS, decimal_mark, is_missing, mostly_numbers
from .table import Table
from .wording import counted, quoted

BLOCK_BYTES = 1 << 20
BLOCK_BYTES_A_COLUMN = 1 << 12  # wide tables need larger blocks, or each holds too few rows
LARGEST_BLOCK = 2**31 - 1
TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?|summe|gesamt|totale|totaal", re.IGNORECASE)


def read_delimited(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    layout = find_layout(text, options, wants)
    source.notes += layout.notes
    require_memory(2 * len(text.data), "reading the table")
    rows = _Rows(layout, options, source.notes)

    def locate(row: int) -> str:
        return f"line {next(islice(_data_records(layout), row, None)).line}"

    return Table(rows.columns(), layout.names, rows.count, locate)


def _data_records(layout: Layout) -> Iterator[Record]:
    return (row for row in records(layout.body.lines(), layout.delimiter) if any(row.fields))


class _Rows:
    """The parsed body of a file. A column's text is parsed again only if someone asks for it."""

    def __init__(self, layout: Layout, options: ReadOptions, notes: list[str]) -> None:
        self.layout, self.notes = layout, notes
        self.keys = [str(index) for index in range(layout.width)]
        self.decimal = options.decimal or decimal_mark(cell for row in layout.sample for cell in row.fields)
        self.content = pa.py_buffer(layout.body.data).slice(layout.body.start)
        self.delimiter = layout.delimiter
        self.has_quotes = layout.body.data.find(b'"', layout.body.start) >= 0
        self.block_size = max(BLOCK_BYTES, BLOCK_BYTES_A_COLUMN * layout.width)
        try:
            self.table = self._parse_all()
            tidy = self._is_tidy()
        except pa.ArrowInvalid:
            tidy = False
        if not tidy:
            self._tidy()
            self.table = self._parse_all()
        self.count: int = self.table.num_rows

    def columns(self) -> list[Column]:
        if self._ends_in_totals():
            self.notes.append("Left out the last row, which holds the totals of the others.")
            self.count -= 1
        return self._columns(self.count)

    def _parse(self, **conversion: Any) -> Any:
        return pa.csv.read_csv(
            pa.BufferReader(self.content),
            pa.csv.ReadOptions(
                column_names=self.keys,
                block_size=self.block_size,
                use_threads=self.content.size > BLOCK_BYTES,
            ),
            pa.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=self.has_quotes),
            pa.csv.ConvertOptions(check_utf8=False, **conversion),
        )

    def _parse_all(self) -> Any:
        types = {}
        for index, key in enumerate(self.keys):
            cells = [row.fields[index] for row in self.layout.sample if index < len(row.fields)]
            if not all(map(is_missing, cells[:8])) and not mostly_numbers(cells[:8]):
                repeats = 2 * len(set(cells)) <= len(cells)
                types[key] = pa.dictionary(pa.int32(), pa.string()) if repeats else pa.string()
        return self._parse(
            column_types=types,
            null_values=[*MISSING_WORDS, *map(str.lower, MISSING_WORDS)],
            true_values=[],
            false_values=[],
            decimal_point=self.decimal or ".",
        )

    def _is_tidy(self) -> bool:
        """Whether Arrow saw the rows as `records` does: none blank, and no quote out of place."""
        data, start = self.layout.body.data, self.layout.body.start
        for column in self.table.columns if self.has_quotes else ():
            for chunk in column.chunks if is_text(column.type) else ():
                if re.search(rb'[\r\n"]', memoryview(getattr(chunk, "dictionary", chunk).buffers()[2])):
                    return False
        blank = np.ones(self.table.num_rows, bool)
        numeric = [column for column in self.table.columns if is_numeric(column.type)]
        for column in numeric:
            if not column.null_count:
                return True
            blank &= np.asarray(arrow_numbers(column).missing)
            if not blank.any():
                return True
        blank_row = rb'[\r\n][ \t\xc2\xa0"%b]+(?:[\r\n]|\Z)' % re.escape(self.delimiter.encode())
        return not re.compile(blank_row).search(data, start)

    def _tidy(self) -> None:
        """Write the rows again as plain CSV, or say which line is at fault."""
        width = self.layout.width
        tidied = io.StringIO()
        writer = csv.writer(tidied)
        longest, empty, spanning = 0, 0, []
        for line, _, fields in records(self.layout.body.lines(), self.layout.delimiter):
            if not any(fields):
                empty += bool(fields)
                continue
            if len(fields) != width:
                fields = self._fitted(line, fields)
            if self.has_quotes and any("\n" in field for field in fields):
                spanning.append(line)
            longest = max(longest, writer.writerow(fields))
        if empty:
            self.notes.append(f"Ignored {counted(empty, 'row')} of empty cells; positions do not count them.")
        if spanning:
            self.notes.append(f"A quoted value runs over several lines, first on line {spanning[0]}.")
        self.content = pa.py_buffer(tidied.getvalue().encode())
        self.delimiter, self.has_quotes = ",", True
        self.block_size = min(max(self.block_size, 8 * longest), LARGEST_BLOCK)

    def _fitted(self, line: int, fields: list[str]) -> list[str]:
        """A row with its trailing delimiters added or removed."""
        width, names = self.layout.width, self.layout.names
        if len(fields) > width and not any(fields[width:]):
            return fields[:width]
        unused = [row.fields[len(fields) :] for row in self.layout.sample] + [(names or [])[len(fields) :]]
        if len(fields) < width and not any(chain.from_iterable(unused)):
            return fields + [""] * (width - len(fields))
        raise InputError(
            f"line {line} has {counted(len(fields), 'field')} where the table has {width}, starting with "
            f"{quoted(fields[0])}. Correct or remove the line, or check --delimiter (now "
            f"{self.layout.delimiter!r}) and --skip-lines. One object a line is --input-format lines."
        )

    def _strings(self, index: int) -> Any:
        key = self.keys[index]
        if is_text(self.table[key].type):
            return self.table[key]
        return self._parse(include_columns=[key], column_types={key: pa.string()})[key]

    def _cells(self, index: int, count: int) -> Cells:
        return [cell.strip() or None for cell in self._strings(index).slice(0, count).to_pylist()]

    def _columns(self, count: int) -> list[Column]:
        @cache
        def decimal() -> str | None:
            """The mark that the whole file shows, where its first rows showed none."""
            if self.decimal:
                return self.decimal
            numeric = (
                column for column in columns if isinstance(column, TextColumn) and column.kind == "numbers"
            )
            cells = (cell for column in numeric for cell in column.texts() if cell)
            found = decimal_mark(cells)
            return found or ("." if any(map(_has_fractions, columns)) else None)

        columns: list[Column] = []
        for index, parsed in enumerate(self.table.columns):
            spelled = partial(self._cells, index, count)
            column: Column = TextColumn(spelled, decimal)
            if is_text(parsed.type):
                column = ArrowText(parsed.slice(0, count), decimal, trim=True)
            elif is_numeric(parsed.type):
                numbers = arrow_numbers(parsed.slice(0, count))
                if pa.types.is_integer(parsed.type) or self._trusts_floats(numbers.values):
                    column = NumberColumn(numbers, spelled)
            columns.append(column)
        return columns

    def _trusts_floats(self, values: Any) -> bool:
        """Arrow rounds long integers among floats, and takes 1.234 for a fraction in any country."""
        if self.decimal is None and self.layout.delimiter == ";":
            return False
        return not (np.fmax.reduce(values) >= EXACT_INTEGERS or np.fmin.reduce(values) <= -EXACT_INTEGERS)

    def _ends_in_totals(self) -> bool:
        """Whether the last row is called a total, and is one."""
        if self.count < 2:
            return False
        last = [str(column[-1].as_py()).strip() if is_text(column.type) else "" for column in self.table]
        if not any(map(TOTAL.fullmatch, last)):
            return False
        for column in self._columns(self.count):
            try:
                values = column.numbers().values.astype(np.float64)
            except CellError:
                continue
            if values[-1] and math.isclose(np.nansum(values[:-1]), values[-1], rel_tol=1e-4):
                return True
        return False


def _has_fractions(column: Column) -> bool:
    """Whether a column that Arrow parsed shows the point to be the decimal mark."""
    if not isinstance(column, NumberColumn) or column.content.values.dtype.kind != "f":
        return False
    return decimal_mark(filter(None, column.texts())) == "."
