"""The one way in: open a file, tell its format, and make objects of the table that its reader returns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from farpoint._runtime.errors import InputError

from .dataset import ORIENTS, WANTS, Dataset, ReadOptions
from .files.containers import unzipped
from .files.decoding import decode
from .files.detection import binary_format, text_format
from .files.parts import joined, parts_of
from .files.source import open_source
from .formats import FORMATS, function
from .recipes import Recipe
from .scaling import SCALES
from .tables.objects import table_dataset
from .tables.table import Table

SPECIAL_OPTIONS = sorted({option for entry in FORMATS.values() for option in entry.options})
MOST_MAPPED_FILES = 100  # each keeps a file descriptor


def read_dataset(
    source: str, options: ReadOptions, *, wants: str, recipe: Recipe | None = None, keep_table: bool = False
) -> Dataset:
    """Read a file, a folder or pattern of parts, or standard input for "-".

    `wants` is what the metric works on: one of `WANTS`. The `recipe` of another dataset settles the columns
    and the scaling, whatever the options say of them. `keep_table` keeps all that the file holds.
    """
    if wants not in WANTS:
        raise ValueError(f"wants must be one of {WANTS}, not {wants!r}")
    _check_values(options)
    with _named("standard input" if source == "-" else source):
        if (parts := parts_of(source)) is None:
            table = _read(source, options, wants)
        else:
            tables = []
            for file, name in zip(parts.files, parts.names, strict=True):
                with _named(name):
                    tables.append(
                        _read(str(file), options, wants, may_map=len(parts.files) <= MOST_MAPPED_FILES)
                    )
            table = joined(tables, parts)
        dataset = table_dataset(table, options, wants, recipe or {})
    return dataset if keep_table else replace(dataset, table=None)


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def _check_values(options: ReadOptions) -> None:
    for flag, value, choices in (
        ("--input-format", options.input_format, FORMATS),
        ("--scale", options.scale, SCALES),
        ("--decimal", options.decimal, (".", ",")),
        ("--orient", options.orient, ORIENTS),
    ):
        if value is not None and value not in choices:
            raise InputError(f"{flag} cannot be {value!r}. Give one of: {' '.join(choices)}")
    delimiter = options.delimiter
    if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
        raise InputError(f"--delimiter cannot be {delimiter!r}. Give one ASCII character, tab or space.")


def _read(path: str, options: ReadOptions, wants: str, *, may_map: bool = True) -> Table:
    source, options = unzipped(open_source(path, may_map=may_map), options)
    wants = "any" if wants == "bits" else wants  # hashes may be numbers, or text in hexadecimal
    name = options.input_format or binary_format(source)
    texts = []
    if name is None or FORMATS[name].is_text:
        texts = [decode(source, options.encoding, options.skip_lines)]
        name = name or text_format(source.suffix, texts[0], options, wants)
    _check_applicable(options, name)
    source.format = name
    table: Table = function(FORMATS[name].reader)(source, *texts, options, wants)
    table.format, table.notes, table.warnings = name, source.notes, source.warnings
    if table.copy and texts:
        # Endings that name no format stand for the input's own.
        table.copy = table.copy._replace(endings=(*table.copy.endings, source.suffix, ".txt", ""))
    return table


def _check_applicable(options: ReadOptions, name: str) -> None:
    """Ignoring an option would mislead."""
    for option in SPECIAL_OPTIONS:
        if option not in FORMATS[name].options and getattr(options, option) != getattr(ReadOptions, option):
            flag = "--" + option.replace("_", "-")
            raise InputError(
                f"{flag} does not apply to the format {name}. Leave it out, or give --input-format."
            )
    if name == "lines" and options.names_columns:
        raise InputError("the format lines has no columns to name. For a table, give --input-format csv.")
