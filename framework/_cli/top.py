"""`farpoint top`"""

import contextlib
from decimal import Decimal
from typing import Any

import click

from . import options
from .asking import ask, question_options


def _count_or_share(_context: click.Context, _flag: click.Parameter, text: str) -> float:
    with contextlib.suppress(ArithmeticError, ValueError):
        if text.strip().isdecimal() and int(text) > 0:
            return int(text)
        share = float(Decimal(text[:-1]) / 100 if text.endswith("%") else text)
        if 0 < share <= 1:
            return share
    raise click.BadParameter(f"{text!r} is neither a count such as 100, nor a share such as 1% or 0.01.")


@click.command("top")
@options.file
@click.option(
    "-n",
    "n",
    required=True,
    metavar="N",
    callback=_count_or_share,
    help="How many to rank: a count such as 100, or a share such as 1% or 0.01.",
)
@question_options
def command(n: float, **flags: Any) -> None:
    """Rank the N objects in FILE that are farthest from their K-th nearest other.

    FILE holds the data, or an index from `farpoint build`.
    """
    ask("top", n, **flags)
