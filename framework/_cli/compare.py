"""`farpoint compare`"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

import farpoint
from farpoint._data.dataset import ReadOptions
from farpoint._data.writing.output import check_output, is_stream

from . import options, results
from .messages import say
from .reading import reading_options


def _sweep(flag: str, kind: click.ParamType[Any], text: str, *, required: bool = False) -> Callable[..., Any]:
    """A flag that takes several values, repeated or with commas between them."""

    def split(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> list[Any]:
        return [kind.convert(value, parameter, context) for values in given for value in values.split(",")]

    return click.option(flag, multiple=True, required=required, metavar="LIST", callback=split, help=text)


@click.command("compare")
@options.file
@_sweep("-r", click.FLOAT, "The radius, then any others to try: 5,4,6.", required=True)
@_sweep("-k", click.INT, "The fewest neighbours of an inlier, then any others to try.", required=True)
@options.metric
@click.option(
    "--graph",
    "graphs",
    multiple=True,
    help="A name, name:option=value,... or file:PATH. Repeat it. By default nsw, kgraph, mrpg-basic, mrpg.",
)
@click.option("--verifier", "verifiers", multiple=True, help="Runs after each graph. By default linear.")
@click.option("--baseline", "baselines", multiple=True, help="A verifier to run with no graph as well.")
@_sweep("--sample", click.FLOAT, "Shares of the objects to use: 1,0.5,0.25.")
@_sweep("--threads", click.INT, "Numbers of threads to use. By default, all that this process may.")
@click.option("--repeats", type=int, default=1, show_default=True, help="Each takes the next seed.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each build and each question.")
@click.option(
    "--shortcuts", is_flag=True, help="Give all contenders what farpoint adds to the paper's method."
)
@click.option("--exact-lists", type=int, metavar="N", help="Give every graph this many: 0 for none.")
@options.seed
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "json", "html", "tex"]),
    help="By default a table, or what the ending of -o names.",
)
@options.outputs(
    "Write here, not to standard output; .pdf, .svg and .png get a figure. Repeat it for several forms."
)
@options.quiet
@reading_options
def command(
    file: str,
    output_format: str | None,
    outputs: tuple[Path, ...],
    quiet: bool,
    read_options: ReadOptions,
    **settings: Any,
) -> None:
    """Time graphs and verifiers on FILE, and check that their answers agree.

    The first value of a LIST is the default, and each other one is tried with all else at its default. The
    exit status is 1 if the answers disagree, or if nobody answered.
    """
    from farpoint._lab.comparison import format_of, save, write

    inputs = options.input_files(file, settings["graphs"])
    given = {name: value for name, value in settings.items() if value not in ([], ())}

    def deliver(comparison: farpoint.Comparison, paths: Sequence[Path]) -> None:
        comparison.about["source"] = "standard input" if file == "-" else Path(file).name
        # The stack runs every callback, last first, so an output that fails costs no other.
        with contextlib.ExitStack() as each:
            if not quiet and (paths or output_format not in (None, "table")):
                each.callback(say, str(comparison))
            for path in reversed(paths):
                each.callback(save, comparison, path, output_format or format_of(path), inputs)
            if not paths:
                with results.destination(None) as stream:
                    write(stream, output_format or "table", comparison)

    for path in outputs:
        check_output(path, inputs=inputs)
    dataset = options.read_for(settings["metric"], file, read_options, quiet=quiet)
    try:
        comparison = farpoint.compare(dataset.objects, progress=False if quiet else None, **given)
    except KeyboardInterrupt as interrupt:
        if (finished := getattr(interrupt, "comparison", None)) is not None:
            deliver(finished, list(map(_for_partial_results, outputs)))
        raise
    deliver(comparison, outputs)
    if not comparison.agree or not any(row["answer"] for row in comparison.rows):
        click.get_current_context().exit(1)


def _for_partial_results(path: Path) -> Path:
    """They must not replace a whole report, or pass for one."""
    if is_stream(path):
        return path
    beside = path.with_suffix(f".partial{path.suffix}")
    say(f"What had finished goes to {beside}.")
    return beside
