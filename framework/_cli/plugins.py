"""`farpoint plugins`"""

import inspect
import sys

import click

from .results import write_table


@click.command("plugins")
def command() -> None:
    """List the metrics, graphs and verifiers."""
    from farpoint._registry import registry

    entries = registry().entries
    columns = {
        "kind": [entry.kind for entry in entries],
        "name": [", ".join([entry.part.name, *entry.part.aliases]) for entry in entries],
        "from": [entry.source for entry in entries],
        "summary": [(inspect.getdoc(entry.part) or "").partition("\n")[0] for entry in entries],
    }
    write_table(sys.stdout, columns)
