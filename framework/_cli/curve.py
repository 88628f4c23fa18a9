"""`farpoint curve`"""

import contextlib
from pathlib import Path
from typing import IO, Any

import click

import farpoint
from farpoint._data.dataset import ReadOptions
from farpoint._data.writing.output import atomic_output, write_json
from farpoint._data.writing.text_table import TextTable
from farpoint._pages import percent

from . import options
from .messages import say
from .outputs import Outputs
from .reading import reading_options


@click.command("curve")
@options.file
@options.k
@click.option("--sample", type=int, default=2000, show_default=True, help="How many objects to score.")
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Also draw it, as a .png or .svg file."
)
@options.metric
@options.table_format
@options.output
@click.option("--seed", type=int, default=0, show_default=True, help="Fixes the sample.")
@options.threads
@options.quiet
@reading_options
def command(
    file: str,
    k: int,
    sample: int,
    plot: Path | None,
    output_format: str | None,
    output: Path | None,
    quiet: bool,
    read_options: ReadOptions,
    **settings: Any,
) -> None:
    """Estimate the share of outliers in FILE at each radius, to help in choosing R.

    FILE holds the data, or an index from `farpoint build`.
    """
    from farpoint._questions.curve import basis_of, curve_columns, picture_format, picture_of

    if output is not None and output.suffix.lower() in (".png", ".svg"):
        raise click.UsageError(f"-o takes the table. For a picture, give --plot {output}.")
    settings["progress"] = False if quiet else None
    kind = picture_format(plot) if plot else ""
    inputs = options.input_files(file, [])
    out = Outputs(output, output_format, inputs, quiet)
    drawing = atomic_output(plot, inputs=inputs, binary=True) if plot else contextlib.nullcontext()
    with drawing as picture:
        if (index := options.saved_index(file, settings)) is not None:
            curve = index.curve(k, sample=sample)
        else:
            dataset = options.read_for(settings["metric"], file, read_options, quiet=quiet)
            curve = farpoint.curve(dataset.objects, k, sample=sample, **settings)
        if picture is not None:
            picture.write(picture_of(curve, kind))
    if out.form == "columns":
        out.write_columns({name: values.tolist() for name, values in curve_columns(curve).items()})
    else:
        with out.text() as stream:
            _write(stream, out.form, curve)
    if not quiet:
        say(basis_of(curve))
        if not len(curve.radii):
            say("No radius can be suggested: lower -k, or raise --sample.")


def _write(stream: IO[str], output_format: str, curve: "farpoint.Curve") -> None:
    from farpoint._questions.curve import curve_columns

    if output_format == "csv":
        TextTable.of(curve_columns(curve)).write_csv(stream)
    elif output_format == "json":
        write_json(
            stream, {"k": curve.k, "size": curve.size, "sampled": curve.sampled, **curve_columns(curve)}
        )
    else:
        intervals = zip(curve.low, curve.high, strict=True)
        columns: dict[str, list[Any]] = {
            "r": curve.radii.tolist(),
            "estimated outliers": [round(share * curve.size) for share in curve.shares.tolist()],
            "share": [percent(share) for share in curve.shares],
            "95% interval": [f"{percent(low)} to {percent(high)}" for low, high in intervals],
        }
        TextTable.of(columns).write(stream)
