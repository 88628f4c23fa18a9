"""The flags that say how FILE is read, shared by every command that takes one."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from farpoint._data.dataset import ORIENTS, ReadOptions
from farpoint._data.formats import FORMATS
from farpoint._data.scaling import SCALES

NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}

# Each flag is named after its field of ReadOptions.
FLAGS = (
    click.option(
        "--columns",
        multiple=True,
        metavar="LIST",
        help="Use only these columns: names, numbers from 1 or ranges, as in price,4-6.",
    ),
    click.option("--exclude", multiple=True, metavar="LIST", help="Leave these columns out."),
    click.option("--id-column", metavar="COLUMN", help="Label the results with this column."),
    click.option(
        "--scale",
        type=click.Choice(SCALES),
        help="Scale each column, so that its unit does not set its weight.",
    ),
    click.option(
        "--skip-missing", is_flag=True, help="Skip rows with missing values. Positions still count them."
    ),
    click.option(
        "--input-format",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        metavar="NAME",
        help=f"The format of FILE, if it is not detected: {', '.join(FORMATS)}.",
    ),
    click.option("--header/--no-header", default=None, help="Whether the first line names the columns."),
    click.option(
        "--skip-lines", type=click.IntRange(min=0), default=0, metavar="N", help="Ignore the first N lines."
    ),
    click.option(
        "--delimiter",
        metavar="CHAR",
        callback=lambda _context, _flag, value: NAMED_DELIMITERS.get(value, value),
        help="What separates the fields: a character, tab or space.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1251 or shift_jis."),
    click.option(
        "--array",
        "--sheet",
        "--member",
        "array",
        metavar="NAME",
        help="Which to read, of several arrays, sheets or zipped files.",
    ),
    click.option("--orient", type=click.Choice(ORIENTS), help="What the keys of a JSON object name."),
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reading flags to a command, which receives them as one `read_options` keyword."""

    @functools.wraps(command)
    def with_read_options(*arguments: Any, **keywords: Any) -> Any:
        chosen = {field.name: keywords.pop(field.name) for field in fields(ReadOptions)}
        return command(*arguments, read_options=ReadOptions(**chosen), **keywords)

    for flag in reversed(FLAGS):
        flag(with_read_options)
    return with_read_options
