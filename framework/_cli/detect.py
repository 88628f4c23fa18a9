"""`farpoint detect`"""

from typing import Any

import click

from . import options
from .asking import ask, question_options


@click.command("detect")
@options.file
@options.r
@question_options
def command(r: float, **flags: Any) -> None:
    """List the objects in FILE that have fewer than K others within R.

    FILE holds the data, or an index from `farpoint build`.
    """
    ask("detect", r, **flags)
