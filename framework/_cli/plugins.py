"""`farpoint plugins`"""

import dataclasses
import inspect
import sys
from typing import Any

import click

from .results import write_table


@click.command("plugins")
@click.option("--options", "shows_options", is_flag=True, help="Show each part's options, not its summary.")
@click.option("--check", is_flag=True, help="Exit with 1 if an installed plugin has a fault.")
def command(shows_options: bool, check: bool) -> None:
    """List the metrics, graphs and verifiers, and where each comes from."""
    from farpoint._parts.registry import registry

    entries = registry().entries
    title, detail = ("options", _options) if shows_options else ("summary", _summary)
    columns = {
        "kind": [entry.kind for entry in entries],
        "name": [", ".join(entry.names) for entry in entries],
        "from": [entry.source for entry in entries],
        title: [detail(entry.part) for entry in entries],
    }
    write_table(sys.stdout, columns)
    if check and registry().problems:
        sys.exit(1)


def _summary(part: Any) -> str:
    return inspect.cleandoc(part.__doc__ or "").partition("\n")[0]


def _options(part: Any) -> str:
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    return ",".join(f"{field.name}={getattr(part, field.name)!r}" for field in fields if field.init)
