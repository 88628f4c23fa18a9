"""Text with one object a line."""

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source
from farpoint._data.tables.columns import TextColumn
from farpoint._data.tables.spelling import is_missing, is_number
from farpoint._data.tables.table import Table
from farpoint._data.wording import counted, quoted
from farpoint._data.writing.copying import line_copy
from farpoint._runtime.errors import InputError


def read_lines(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    """Each line as it is, an empty one too: a string, the members of a set, or one number."""
    lines = text.all_lines()
    first_line = text.first_line
    if options.header:
        lines, first_line = lines[1:], first_line + 1
    if wants == "numbers":
        _require_numbers(lines, first_line)
    empty = lines.count("")
    if empty and wants != "numbers" and (wants == "sets" or not options.skip_missing):
        remedy = "" if wants == "sets" else "; --skip-missing skips them"
        source.notes.append(f"Empty lines count as objects, and there are {empty:,}{remedy}.")
    padded = sum(line != line.strip() for line in lines) if wants in ("text", "any") else 0
    if padded:
        source.notes.append(f"Spaces at the start or end of {counted(padded, 'line')} count as characters.")
    cells = [line or None for line in lines] if options.skip_missing else lines
    column = TextColumn(lambda: cells, (lambda: options.decimal or ".") if wants == "numbers" else None)
    numbers = range(first_line, first_line + len(lines))
    return Table(
        [column],
        None,
        len(lines),
        lambda row: f"line {numbers[row]}",
        main=0,
        copy=line_copy(source, text, numbers),
    )


def _require_numbers(lines: list[str], first_line: int) -> None:
    for number, line in enumerate(lines, first_line):
        if not is_number(line) and not is_missing(line):
            raise InputError(
                f"line {number} holds text ({quoted(line)}), and the metric needs numbers. For words use "
                "--metric levenshtein, for sets --metric jaccard; for a table give --input-format csv."
            )
