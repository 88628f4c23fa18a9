"""GloVe and word2vec text: on each line a label, then its vector."""

import re
from dataclasses import replace
from typing import IO

import numpy as np
from numpy.typing import NDArray

from farpoint._data.dataset import ReadOptions
from farpoint._data.files.decoding import Text
from farpoint._data.files.source import Source
from farpoint._data.tables.columns import TextColumn
from farpoint._data.tables.spelling import parse_number
from farpoint._data.tables.table import Added, Copy, Mask, Table, matrix_table
from farpoint._data.wording import counted, quoted
from farpoint._data.writing.copying import Edit, copy_text, removals
from farpoint._runtime.errors import InputError
from farpoint._runtime.limits import require_memory

from . import FORMATS

WORD2VEC_HEADER = re.compile(r"\s*(\d{1,18}) +(\d{1,18})\s*")


def split_fields(line: str) -> list[str]:
    """Split at ASCII spaces and tabs only: other white space can be a word of the vocabulary."""
    return re.split(r"[ \t]+", line.strip(" \t"))


def read_embeddings(source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    lines = {number: line for number, line in enumerate(text.all_lines(), text.first_line) if line.strip()}
    if not lines:
        raise InputError("has no data rows. Check the step that wrote it.")
    first_line = next(iter(lines))
    width = _take_width(lines)
    require_memory(8 * width * len(lines), "reading the vectors")
    labels = []
    for number, line in lines.items():
        label, lines[number] = _split_label(number, line, width)
        labels.append(label)
    line_numbers = list(lines)
    source.notes.append("The first field of each line is its label.")

    def write(stream: IO[bytes], keep: Mask, _added: Added) -> None:
        count: Edit = (
            first_line,
            first_line,
            lambda line: re.sub(rb"\d+", b"%d" % keep.sum(), line, count=1),
        )
        edits = [count] * (first_line != line_numbers[0]) + removals(line_numbers, line_numbers, keep)
        copy_text(stream, text, source.encoding, edits)

    return replace(
        matrix_table(_parse_vectors(lines)),
        locate=lambda row: f"line {line_numbers[row]}",
        labels=TextColumn(lambda: labels),
        copy=Copy(write, FORMATS["glove"].endings),
    )


def _take_width(lines: dict[int, str]) -> int:
    """The length of the vectors. word2vec's first line, which states their count and length, is removed."""
    numbers = iter(lines)
    first, second = next(numbers), next(numbers, None)
    header = WORD2VEC_HEADER.fullmatch(lines[first])
    if header and second is not None:
        count, width = int(header[1]), int(header[2])
        if len(split_fields(lines[second])) > 2 or (count, width) == (len(lines) - 1, 1):
            del lines[first]
            if count != len(lines) or width >= len(split_fields(lines[second])):
                raise InputError(
                    f"line {first} promises {counted(count, 'vector')} of {counted(width, 'number')}, "
                    f"which the {counted(len(lines), 'line')} below do not match. "
                    f"If that is intended, give --skip-lines {first}."
                )
            return width
    width = len(split_fields(lines[first])) - 1
    if not width:
        raise InputError(f"line {first} has no numbers after its label. Check --input-format.")
    return width


def _split_label(number: int, line: str, width: int) -> tuple[str, str]:
    line = line.strip(" \t")
    if line.count(" ") == width and "  " not in line and "\t" not in line:
        label, _, vector = line.partition(" ")
        return label, vector
    fields = split_fields(line)
    # Some vocabularies have labels with spaces, such as ". . .".
    if len(fields) <= width or (
        len(fields) > width + 1 and parse_number(fields[-width - 1], ".") is not None
    ):
        found = counted(len(fields) - 1, "value")
        raise InputError(f"line {number} has {found} after its label, not {width:,}. Correct or remove it.")
    return " ".join(fields[:-width]), " ".join(fields[-width:])


def _parse_vectors(lines: dict[int, str]) -> NDArray[np.float64]:
    def parse(vectors: list[str]) -> NDArray[np.float64]:
        return np.loadtxt(vectors, np.float64, comments=None, delimiter=" ", ndmin=2)

    try:
        return parse(list(lines.values()))
    except ValueError:
        for number, vector in lines.items():
            try:
                parse([vector])
            except ValueError:
                word = next(
                    (field for field in vector.split(" ") if parse_number(field, ".") is None), vector
                )
                raise InputError(
                    f"line {number}: {quoted(word)} is not a number. Correct it, or check --input-format."
                ) from None
        raise
