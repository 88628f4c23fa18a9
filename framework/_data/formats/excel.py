"""Workbooks. A sheet is read as the CSV that it would be saved as, so titles, headers and totals go alike."""

import csv
import datetime
import io
import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import chain
from typing import IO, Any

import numpy as np

from farpoint._data.csv.layout import find_layout
from farpoint._data.csv.rows import Rows
from farpoint._data.dataset import ReadOptions
from farpoint._data.files.containers import archive_of, choose
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source, library, reporting_damage, require_room_to_unpack
from farpoint._data.tables.table import Added, Copy, Mask, Table
from farpoint._data.wording import quoted
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from .delimited import TOTALS_NOTE
from .plain import arrow_of_cells, cell_text, python_rows

CELL_BYTES = 100  # in the library and then in Python
MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
EXACT_DIGITS = 15
FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')

Sheet = list[list[Any]]


def read_excel(source: Source, options: ReadOptions, wants: str) -> Table:
    sheets = _sheets(source)
    filled = [name for name, cells in sheets.items() if cells]
    numeric = [
        name for name in filled if any(type(cell) in (int, float) for row in sheets[name] for cell in row)
    ]
    # Beside the one sheet with numbers, the others describe it.
    is_plain = len(numeric) == 1 and wants == "numbers" and not options.array
    name = choose(filled, replace(options, array=numeric[0]) if is_plain else options, source, "sheet")
    cells = sheets[name]
    # Numbers that were entered as text may have any decimal mark, unless real fractions stand beside them.
    has_fractions = any(isinstance(_whole(cell), float) for row in cells for cell in row)
    decimal = options.decimal or ("." if has_fractions else None)
    text, first_lines = _as_csv(cells, options.skip_lines, decimal or ".")
    layout = find_layout(text, replace(options, delimiter="\t"), wants)
    source.notes += layout.notes
    rows = Rows(layout, decimal, source.notes)
    count = rows.count_without_totals()
    places = (first_lines.searchsorted(rows.lines[0], side="right") - 1).tolist()

    def write(stream: IO[bytes], keep: Mask, added: Added) -> str | None:
        drops_totals = count < rows.count and not keep.all()
        dropped = {places[row] for row in np.flatnonzero(~keep).tolist()} | set(places[count:] * drops_totals)
        extra = dict(
            zip(places, zip(*(column.to_pylist() for column in added.values()), strict=True), strict=False)
        )
        if layout.header:
            extra[int(first_lines.searchsorted(layout.header.line, side="right")) - 1] = tuple(added)
        kept = ([*row, *extra.get(place, ())] for place, row in enumerate(cells) if place not in dropped)
        _write_sheets(stream, {**sheets, name: kept})
        return (
            "The copy has the workbook's values, without formulas or formatting."
            + f" {TOTALS_NOTE}" * drops_totals
        )

    def stored(_spelled: bool) -> Any:
        columns = zip(*(cells[place] for place in places[:count]), strict=True)
        values = [[None if cell == "" else _whole(cell) for cell in column] for column in columns]
        return arrow_of_cells(values, layout.names)

    return Table(
        rows.columns(count),
        layout.names,
        count,
        lambda row: f"row {places[row] + 1} of the sheet",
        copy=Copy(write, (".xlsx",), annotates=True),
        stored=stored,
    )


def _sheets(source: Source) -> dict[str, Sheet]:
    calamine = library("python_calamine", "reading a workbook", "excel")
    if source.data[:2] == b"PK":
        with archive_of(source, "Excel") as archive:
            require_room_to_unpack(
                2 * sum(member.file_size for member in archive.infolist()), "unpacking the workbook"
            )
            area = sum(
                _area(archive, name)
                for name in archive.namelist()
                if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name)
            )
        require_memory(CELL_BYTES * area, f"reading the {area:,} cells up to the last one that is filled")
    with reporting_damage("Excel"), source.stream() as stream:
        try:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        except calamine.PasswordError as error:
            raise InputError("is locked with a password. Save a copy without one.") from error
        return {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }


def _area(archive: zipfile.ZipFile, name: str) -> int:
    """The library holds a sheet as one rectangle, which a stray cell far away makes huge."""
    letters, height = {b""}, 0
    with archive.open(name) as sheet:
        while piece := sheet.read(1 << 20):
            if found := FILLED_CELL.findall(piece):
                letters |= {column for column, _ in found}
                height = max(height, int(found[-1][1]))
    return height * max(
        sum((code - 64) * 26**place for place, code in enumerate(column[::-1])) for column in letters
    )


def _whole(cell: Any) -> Any:
    """A workbook has no integers, only floats that are shown as such."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) <= 2**53 else cell


def _as_csv(cells: Sheet, skipped: int, decimal: str) -> tuple[Text, Any]:
    """The text, and the line on which each of the sheet's rows begins."""
    content, first_lines = io.StringIO(), [1]
    writer = csv.writer(content, delimiter="\t")
    for place, row in enumerate(cells):
        fields = [
            str(cell).replace(".", decimal) if isinstance(cell, float) else str(cell)
            for cell in map(_whole, row)
        ]
        fields = fields if place >= skipped and any(fields) else []
        writer.writerow(fields)
        first_lines.append(first_lines[-1] + 1 + len(re.findall(r"\r\n|\r|\n", "\t".join(fields))))
    return Text(content.getvalue().encode(), 0, 1), np.array(first_lines)


def write_xlsx(stream: IO[bytes], table: Any, ending: str) -> None:
    if table.num_rows >= MOST_ROWS or table.num_columns > MOST_COLUMNS:
        raise InputError(
            f"A sheet holds at most {MOST_ROWS:,} rows of {MOST_COLUMNS:,} columns. Choose another ending, "
            "such as .csv."
        )
    _write_sheets(stream, {"Sheet1": chain([table.column_names], python_rows(table))})


class _EveryDigit(float):
    """XlsxWriter formats a number to 16 digits, and a float64 can need 17."""

    def __format__(self, _specification: str) -> str:
        return float.__repr__(self).upper()


def _write_sheets(stream: IO[bytes], sheets: dict[str, Iterable[Sequence[Any]]]) -> None:
    xlsxwriter = library("xlsxwriter", "writing a workbook", "excel")
    with xlsxwriter.Workbook(stream, {"constant_memory": True, "use_zip64": True}) as book:
        patterns = {
            datetime.datetime: "yyyy-mm-dd hh:mm:ss",
            datetime.date: "yyyy-mm-dd",
            datetime.time: "hh:mm:ss",
            datetime.timedelta: "[h]:mm:ss",
        }
        styles = {kind: book.add_format({"num_format": pattern}) for kind, pattern in patterns.items()}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, values in enumerate(rows):
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, value, styles)


def _write_cell(sheet: Any, row: int, column: int, value: Any, styles: dict[type, Any]) -> None:
    """What a cell cannot hold exactly is written as text. Text is never a formula."""
    if value is None or value == "" or value != value:
        return
    style = next((style for kind, style in styles.items() if isinstance(value, kind)), None)
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif (isinstance(value, float) and math.isfinite(value)) or (
        isinstance(value, int | Decimal) and len(Decimal(value).as_tuple().digits) <= EXACT_DIGITS
    ):
        sheet.write_number(row, column, _EveryDigit(value))
    elif style and getattr(value, "tzinfo", None) is None and getattr(value, "year", 1901) > 1900:
        sheet.write_datetime(row, column, value, style)
    elif len(text := cell_text(value)) <= LONGEST_TEXT:
        sheet.write_string(row, column, text)
    else:
        raise InputError(
            f"{quoted(text)} is longer than the {LONGEST_TEXT:,} characters of a cell. Choose another "
            "ending, such as .csv."
        )
