"""`farpoint plugins`"""

import dataclasses
import inspect
import sys
from typing import Any

import click

from farpoint._data.writing.output import terminal_text
from farpoint._data.writing.text_table import TextTable


@click.command("plugins")
@click.option("--options", "shows_options", is_flag=True, help="Show each part's options, not its summary.")
@click.option("--check", is_flag=True, help="Exit with 1 if an installed plugin has a fault.")
def command(shows_options: bool, check: bool) -> None:
    """List the metrics, graphs and verifiers, where each comes from, and how a metric runs."""
    from farpoint._compiler import form_of
    from farpoint._plugins.registry import registry
    from farpoint.kernels import Form

    entries = registry().entries
    forms = [form_of(entry.part) if entry.kind == "metric" else Form("") for entry in entries]
    title, detail = ("options", _options) if shows_options else ("summary", _summary)
    columns = {
        "kind": [entry.kind for entry in entries],
        "name": [", ".join(entry.names) for entry in entries],
        "from": [entry.source for entry in entries],
        "form": [form.name for form in forms],
        title: [detail(entry.part) for entry in entries],
    }
    TextTable.of(columns).write(sys.stdout)
    for entry, form in zip(entries, forms, strict=True):
        if form.why_not_faster:
            click.echo(terminal_text(f"{entry.names[0]}: {form.why_not_faster}"))
    if check and registry().problems:
        sys.exit(1)


def _summary(part: Any) -> str:
    return inspect.cleandoc(part.__doc__ or "").partition("\n")[0]


def _options(part: Any) -> str:
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    return ",".join(f"{field.name}={getattr(part, field.name)!r}" for field in fields if field.init)
