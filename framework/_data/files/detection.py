"""Telling a file's format from its first bytes, its name and what the metric works on."""

import json
import re

from farpoint._data.csv.layout import head_lines
from farpoint._data.dataset import ReadOptions
from farpoint._data.formats import BY_ENDING, FORMATS
from farpoint._data.formats.embeddings import WORD2VEC_HEADER, split_fields
from farpoint._data.tables.spelling import is_missing, is_number
from farpoint._runtime.errors import InputError

from .containers import zip_format
from .decoding import Text
from .source import Source

REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which farpoint never loads because it can run code",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"FEA1": "a Feather file of version 1",
    rb"SQLite format 3\0": "an SQLite database",
}
LIBSVM_LINE = re.compile(r"\s*(?:[-+\d.,eE]+\s+)?(?:qid:\d+\s+)?\d+:[-+.\dni]\S*(?:\s+\d+:\S+)*\s*(?:#.*)?")
RESIDUES = re.compile(r"[A-Za-z*.-]+\s*")
SEPARATORS = re.compile(r"[\s,;|]+")


def binary_format(source: Source) -> str | None:
    by_name = BY_ENDING.get(source.suffix)
    by_name = None if by_name and FORMATS[by_name].is_text else by_name
    if by_name and FORMATS[by_name].reader.startswith("vectors."):
        return by_name  # these have no signature, and their first numbers could pass for one
    head = source.data[:16]
    for name, entry in FORMATS.items():
        if entry.signature and re.match(entry.signature, head, re.DOTALL):
            return name
    for pattern, description in REFUSED.items():
        if re.match(pattern, head):
            raise InputError(f"is {description}. Save the data as CSV, Parquet or .npy.")
    if (zipped := zip_format(source)) == "zip":
        raise InputError("is a zip archive inside another. Unpack it.")
    return zipped or by_name


def text_format(suffix: str, text: Text, options: ReadOptions, wants: str) -> str:
    if suffix in BY_ENDING and FORMATS[BY_ENDING[suffix]].is_text:
        return BY_ENDING[suffix]
    if options.delimiter:
        return "csv"
    head = [line.text for line in head_lines(text)]
    if not head:
        return "lines"
    if declared := _self_declared(head):
        return declared
    # A .txt file of strings is taken as it is, even if the strings are JSON.
    if not (suffix == ".txt" and wants == "text") and _is_json(head, wants):
        return "jsonl"
    if wants == "text":
        return "csv" if options.names_columns else "lines"
    rows = [line for line in head if not line.startswith("#")] or head
    if _is_libsvm(rows):
        return "libsvm"
    if wants != "sets" and options.header is None and _is_embedding(head):
        return "glove"
    return "csv" if options.names_columns or wants == "table" or _is_table(rows, wants) else "lines"


def _self_declared(head: list[str]) -> str | None:
    first = next((line for line in head if not line.startswith("%")), "")
    if re.match(r"@relation\s", first, re.IGNORECASE):
        return "arff"
    if len(head) > 3 and head[0][0] + head[2][0] == "@+" and len(head[1]) == len(head[3]):
        return "fastq"
    letters = [line for line in head if line[0] != ">"]
    is_fasta = head[0][0] == ">" and 2 * len(letters) >= len(head) and all(map(RESIDUES.fullmatch, letters))
    return "fasta" if is_fasta and any(map(str.isupper, letters)) else None


def _is_json(head: list[str], wants: str) -> bool:
    first = head[0].strip()
    if first in ("[", "{") and wants != "text":
        return True
    try:
        return first[0] in "[{" and bool(json.loads(first) is not None)
    except (ValueError, RecursionError):
        return False


def _is_libsvm(rows: list[str]) -> bool:
    pairs = [row for row in rows if LIBSVM_LINE.fullmatch(row)]
    others = [row for row in rows if not is_number(row)]  # a class alone is a row of zeros
    return 2 * len(pairs) > len(others) and any(len(row.split()) > 1 for row in pairs)


def _is_embedding(head: list[str]) -> bool:
    first, last = split_fields(head[0]), split_fields(head[-1])
    if len(last) < 3 or not all(map(is_number, last[1:])):
        return False
    if header := WORD2VEC_HEADER.fullmatch(head[0]):
        return int(header[2]) == len(last) - 1
    # Tabs make it a table, whose first column may be text like any other.
    if "\t" in head[0] or len(first) != len(last) or not all(map(is_number, first[1:])):
        return False
    words = [label for line in head if not is_number(label := split_fields(line)[0])]
    return 2 * len(words) > len(head) and not all(map(is_missing, words))


def _is_table(rows: list[str], wants: str) -> bool:
    """Judged by the later rows, which are past any title and header."""
    body = [SEPARATORS.split(row.replace('"', "").strip()) for row in rows[len(rows) // 2 :]]
    if wants == "sets":
        flags = all(cell in ("0", "1") for cells in body for cell in cells)
        return flags and len({len(cells) for cells in body}) == 1 and len(body[0]) > 1
    numeric = [[is_number(cell) for cell in cells if not is_missing(cell)] for cells in body]
    if wants == "numbers":
        return 2 * sum(map(any, numeric)) >= len(body)
    # Codes of one length, such as 0110, are strings to a metric that takes either.
    codes = all(row.isdecimal() and len(row) == len(rows[0]) > 1 for row in rows)
    if codes and (any(row.startswith("0") for row in rows) or set("".join(rows)) <= set("01")):
        return False
    return all(2 * sum(verdicts) > len(verdicts) for verdicts in numeric if verdicts) and any(numeric)
