"""The body of delimited text. Arrow parses it; text that it cannot take as it is gets tidied first."""

import csv
import io
import math
import re
from collections.abc import Sequence, Set
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from farpoint._data.tables.arrow import ArrowText, arrow_numbers, is_numeric, is_text
from farpoint._data.tables.columns import (
    EXACT_INTEGERS,
    CellError,
    Cells,
    Column,
    NumberColumn,
    TextColumn,
    typed_numbers,
)
from farpoint._data.tables.spelling import MISSING_WORDS, decimal_mark, is_missing, mostly_numbers
from farpoint._data.tables.table import default_names
from farpoint._data.wording import counted, quoted
from farpoint._data.writing.copying import filled_lines
from farpoint._runtime.errors import InputError

from .layout import Layout
from .records import Record, comment_test, records

BLOCK_BYTES = 1 << 20
BLOCK_BYTES_A_COLUMN = 1 << 12  # wide tables need larger blocks, or each holds too few rows
LARGEST_BLOCK = 2**31 - 1
COMMENT_LINE = re.compile(rb"(?:\A|[\r\n])[ \t]*#(?:[# \r\n]|\Z|[A-Za-z][a-z])")
TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?|summe|gesamt|totale|totaal", re.IGNORECASE)


class Rows:
    """The parsed body of a file. A column's text is parsed again only if someone asks for it."""

    def __init__(
        self, layout: Layout, decimal: str | None, notes: list[str], as_text: Set[int] = frozenset()
    ) -> None:
        self.layout, self.notes, self.as_text = layout, notes, as_text
        self.keys = [str(index) for index in range(layout.width)]
        self.decimal = decimal or decimal_mark(cell for row in layout.sample for cell in row.fields)
        self.content = pa.py_buffer(layout.body.data).slice(layout.body.start)
        self.delimiter = layout.delimiter
        self.has_quotes = layout.body.data.find(b'"', layout.body.start) >= 0
        self.block_size = max(BLOCK_BYTES, BLOCK_BYTES_A_COLUMN * layout.width)
        self.blanks: list[tuple[int, Record]] = []
        """Each row of empty cells, after the number of data rows above it."""
        self._tidied_lines: list[tuple[int, int, int]] = []
        try:
            self.table = self._parse_all()
            tidy = self._is_tidy()
        except pa.ArrowInvalid:
            tidy = False
        if not tidy:
            self._tidy()
            self.table = self._parse_all()
        self.count: int = self.table.num_rows

    @cached_property
    def lines(self) -> tuple[Any, Any, Any]:
        """Each row's first line, last line and number of fields."""
        if self._tidied_lines:
            firsts, lasts, fields = np.array(self._tidied_lines).T
            return firsts, lasts, fields
        numbers = filled_lines(self.layout.body)
        return numbers, numbers, np.full(len(numbers), self.layout.width)

    def count_without_totals(self) -> int:
        if not self._ends_in_totals():
            return self.count
        self.notes.append("Left out the last row, which holds the totals of the others.")
        return self.count - 1

    def stored(self, columns: Sequence[Column], count: int, spelled: bool) -> Any:
        """Numbers become numbers only where nothing is lost by it: 007 stays text."""
        from pyarrow import compute

        strings = self._parse(column_types=dict.fromkeys(self.keys, pa.string())).slice(0, count)
        arrays = []
        for column, cells in zip(columns, strings.columns, strict=True):
            is_code = compute.any(compute.match_substring_regex(cells, r"^\s*(\+\d+\s*$|0[\dxX])")).as_py()
            if column.kind == "numbers" and not spelled and not is_code:
                with suppress(CellError):
                    arrays.append(NumberColumn(typed_numbers(column)).arrow())
                    continue
            arrays.append(compute.if_else(compute.equal(cells, ""), None, cells))
        return pa.table(arrays, self.layout.names or default_names(len(arrays)))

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
        """Told every type, Arrow frees each block as it goes. Where the first rows misled, it finds them."""
        texts, numbers = {}, {}
        for index, key in enumerate(self.keys):
            cells = [row.fields[index] for row in self.layout.sample if index < len(row.fields)]
            if index in self.as_text or not (all(map(is_missing, cells[:8])) or mostly_numbers(cells[:8])):
                repeats = 2 * len(set(cells)) <= len(cells)
                texts[key] = pa.dictionary(pa.int32(), pa.string()) if repeats else pa.string()
            elif any(cell.lstrip("-").isdecimal() or (self.decimal or ".") in cell for cell in cells):
                numbers[key] = (
                    pa.float64()
                    if any((self.decimal or ".") in cell.strip(".") for cell in cells)
                    else pa.int64()
                )
        parse = partial(
            self._parse,
            null_values=[*MISSING_WORDS, *map(str.lower, MISSING_WORDS)],
            true_values=[],
            false_values=[],
            decimal_point=self.decimal or ".",
        )
        try:
            return parse(column_types=texts | numbers)
        except pa.ArrowInvalid:
            return parse(column_types=texts)

    def _is_tidy(self) -> bool:
        """Whether Arrow saw the rows as `records` does: none blank or a comment, no quote out of place."""
        data, start = self.layout.body.data, self.layout.body.start
        if data.find(b"#", start) >= 0 and COMMENT_LINE.search(data, max(start - 1, 0)):
            return False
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
        longest, comments, spanning = 0, 0, []
        is_comment = comment_test(self.layout.sample, width)
        for record in records(self.layout.body.lines(), self.layout.delimiter):
            line, _, fields, last_line = record
            if not any(fields):
                self.blanks += [(len(self._tidied_lines), record)] * bool(fields)
            elif fields[0].startswith("#") and is_comment(fields):
                comments += 1
            else:
                self._tidied_lines.append((line, last_line, len(fields)))
                spanning += [line] * (last_line > line)
                longest = max(
                    longest, writer.writerow(fields if len(fields) == width else self._fitted(line, fields))
                )
        if not self._tidied_lines:
            raise InputError("has no data rows. Check the step that wrote it.")
        if self.blanks:
            self.notes.append(
                f"Ignored {counted(len(self.blanks), 'row')} of empty cells; positions do not count them."
            )
        if comments:
            self.notes.append(f"Ignored {counted(comments, 'comment')} among the rows.")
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

    def columns(self, count: int) -> list[Column]:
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
        for column in self.columns(self.count):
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
