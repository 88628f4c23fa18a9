"""The one way in: open a file, tell its format and hand it to that format's reader."""

from farpoint._runtime.errors import InputError

from . import arrays
from .dataset import WANTS, Dataset, ReadOptions
from .decoding import Text, decode
from .detection import binary_format, text_format
from .embeddings import read_embeddings
from .json_lines import read_json_lines
from .lines import read_lines
from .objects import table_dataset
from .recipes import Recipe
from .scaling import SCALES
from .source import Source, open_source
from .table import Table

TEXT_FORMATS = ("csv", "lines", "jsonl", "glove", "libsvm")
BINARY_FORMATS = ("npy", "npz", "parquet", "hdf5", *arrays.VECS_TYPES)
FORMATS = TEXT_FORMATS + BINARY_FORMATS

# The options that only some formats can honour. Ignoring one would mislead.
FORMATS_OF_OPTION = {
    "header": ("csv", "lines"),
    "delimiter": ("csv",),
    "decimal": ("csv", "lines", "jsonl"),
    "skip_lines": TEXT_FORMATS,
    "encoding": TEXT_FORMATS,
    "array": ("npz", "hdf5"),
}


def read_dataset(source: str, options: ReadOptions, *, wants: str, recipe: Recipe | None = None) -> Dataset:
    """Read a path, or standard input for "-". `wants` is what the metric works on: one of `WANTS`.

    The `recipe` of another dataset settles the columns and the scaling, whatever the options say of them.
    """
    if wants not in WANTS:
        raise ValueError(f"wants must be one of {WANTS}, not {wants!r}")
    _check_values(options)
    try:
        table = _read(open_source(source), options, "numbers" if wants == "bits" else wants)
        return table_dataset(table, options, wants, recipe or {})
    except InputError as error:
        raise InputError(f"{'standard input' if source == '-' else source}: {error}") from error


def _check_values(options: ReadOptions) -> None:
    for flag, value, choices in (
        ("--input-format", options.input_format, FORMATS),
        ("--scale", options.scale, SCALES),
        ("--decimal", options.decimal, (".", ",")),
    ):
        if value is not None and value not in choices:
            raise InputError(f"{flag} cannot be {value!r}. Give one of: {' '.join(choices)}")
    delimiter = options.delimiter
    if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
        raise InputError(f"--delimiter cannot be {delimiter!r}. Give one ASCII character, tab or space.")


def _read(source: Source, options: ReadOptions, wants: str) -> Table:
    name = options.input_format or binary_format(source)
    if name is not None and name in BINARY_FORMATS:
        _check_applicable(options, name)
        table = _read_binary(name, source, options, wants)
    else:
        text = decode(source, options.encoding, options.skip_lines)
        name = name or text_format(source.suffix, text, options, wants)
        _check_applicable(options, name)
        table = _read_text(name, source, text, options, wants)
    table.format, table.notes = name, source.notes
    return table


def _check_applicable(options: ReadOptions, name: str) -> None:
    for option, formats in FORMATS_OF_OPTION.items():
        if name not in formats and getattr(options, option) != getattr(ReadOptions, option):
            flag = "--" + option.replace("_", "-")
            raise InputError(
                f"{flag} does not apply to the format {name}. Leave it out, or give --input-format."
            )
    if name == "lines" and options.names_columns:
        raise InputError("the format lines has no columns to name. For a table, give --input-format csv.")


# Readers that need Arrow or SciPy are imported when their format comes up, to keep small jobs quick.


def _read_binary(name: str, source: Source, options: ReadOptions, wants: str) -> Table:
    if name == "parquet":
        from .parquet import read_parquet

        return read_parquet(source, options, wants)
    if name in arrays.VECS_TYPES:
        return arrays.read_vecs(source, options, wants, kind=name)
    read = {"npy": arrays.read_npy, "npz": arrays.read_npz, "hdf5": arrays.read_hdf5}[name]
    return read(source, options, wants)


def _read_text(name: str, source: Source, text: Text, options: ReadOptions, wants: str) -> Table:
    if name == "csv":
        from .delimited import read_delimited

        return read_delimited(source, text, options, wants)
    if name == "libsvm":
        from .sparse import read_libsvm

        return read_libsvm(source, text, options, wants)
    read = {"lines": read_lines, "jsonl": read_json_lines, "glove": read_embeddings}[name]
    return read(source, text, options, wants)
