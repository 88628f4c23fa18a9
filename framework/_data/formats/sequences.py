"""FASTA and FASTQ. The objects are the sequences, and each is labelled with the first word of its title."""

import io
from typing import Any

import dnaio

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source
from farpoint._data.tables.columns import Column, TextColumn
from farpoint._data.tables.table import Table
from farpoint._data.wording import counted
from farpoint._data.writing.copying import line_copy
from farpoint._runtime.errors import InputError

FASTQ_LINES = 4


def read_fasta(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    # Old files have comments after a semicolon, and some space their letters in tens.
    lines = ["" if line.startswith(";") else line for line in map(str.strip, text.all_lines())]
    firsts = [number for number, line in enumerate(lines, text.first_line) if line.startswith(">")]
    lasts = [*(number - 1 for number in firsts[1:]), text.first_line + len(lines) - 1]
    # The reader decodes with the locale's encoding, so titles, which may be any text, go around it.
    titles = [lines[number - text.first_line][1:].strip() for number in firsts]
    plain = [">" if line.startswith(">") else "".join(line.split()) for line in lines]
    records = _records(dnaio.FastaReader, plain, text, "FASTA")
    return _table(source, text, titles, {"sequence": [record.sequence for record in records]}, firsts, lasts)


def read_fastq(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    lines = list(map(str.strip, text.all_lines()))
    firsts, place = [], 0
    while place < len(lines):  # a read may be empty, so blank lines are passed only between records
        firsts += [text.first_line + place] * bool(lines[place])
        place += FASTQ_LINES if lines[place] else 1
    numbers = [
        number
        for first in firsts
        for number in range(first, min(first + FASTQ_LINES, text.first_line + len(lines)))
    ]
    records = _records(
        dnaio.FastqReader, [lines[number - text.first_line] for number in numbers], text, "FASTQ", numbers
    )
    fields = {
        "sequence": [record.sequence for record in records],
        "quality": [record.qualities for record in records],
    }
    lasts = [first + FASTQ_LINES - 1 for first in firsts]
    return _table(source, text, [record.name for record in records], fields, firsts, lasts)


def _records(
    reader: Any, lines: list[str], text: Text, kind: str, numbers: list[int] | None = None
) -> list[Any]:
    """`numbers` are those of the lines, if they are not all of the text's."""
    try:
        with reader(io.BytesIO("".join(line + "\n" for line in lines).encode())) as records:
            return list(records)
    except (dnaio.FileFormatError, ValueError) as error:
        place, at = getattr(error, "line", None), ""
        if place is not None and place < len(lines):
            at = f"line {numbers[place] if numbers else text.first_line + place} "
        reason = str(getattr(error, "message", error))[:200].rstrip(".")
        raise InputError(f"{at}is not {kind} ({reason}). Correct it, or check --input-format.") from error


def _table(
    source: Source,
    text: Text,
    titles: list[str],
    fields: dict[str, list[str]],
    firsts: list[int],
    lasts: list[int],
) -> Table:
    if mixed := sum(sequence.upper() != sequence for sequence in fields["sequence"]):
        source.notes.append(
            f"Small letters differ from capitals, and there are some in {counted(mixed, 'sequence')}."
        )
    columns: list[Column] = [TextColumn(cells.copy) for cells in (titles, *fields.values())]
    return Table(
        columns,
        ["title", *fields],
        len(titles),
        lambda row: f"line {firsts[row]}",
        labels=TextColumn(lambda: [next(iter(title.split()), "") for title in titles]),
        main=1,
        copy=line_copy(source, text, firsts, lasts),
    )
