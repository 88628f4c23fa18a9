"""`farpoint study`"""

from pathlib import Path
from typing import Any

import click

from . import results
from .messages import say

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command("study")
@click.argument("file", metavar="FILE.toml", type=click.Path(path_type=Path))
@click.option("-o", "--output", "folder", required=True, type=_FOLDER, help="For the rows and the report.")
@click.option("--data", type=_FOLDER, help="Where the file's paths start from. By default, its own folder.")
@click.option("--only", multiple=True, metavar="NAME", help="Run just this data set, graph or baseline.")
@click.option("--again", multiple=True, metavar="NAME", help="Take the runs of this one anew.")
@click.option("--merge", multiple=True, type=_FOLDER, help="First add the rows of another run's folder.")
@click.option("--run/--no-run", default=True, help="With --no-run, only draw from the stored rows.")
@click.option("--quiet", "-q", is_flag=True, help="No progress.")
def command(file: Path, folder: Path, quiet: bool, **settings: Any) -> None:
    """Compare graphs over several data sets, and write a page, figures and LaTeX tables.

    Each row is stored as it is measured, so the same command resumes. The exit status is 1 if an answer is
    wrong. A small study:

    \b
        repeats = 3
        [data.words]
        file = "words.txt"
        metric = "levenshtein"
        r = 5                  # or: outliers = 0.01
        k = 15
        [graphs.mrpg]
        degree = [10, 20, 40]
        [graphs.nsw]
    """
    from farpoint._lab.study import study

    try:
        found = study(file, folder, progress=False if quiet else None, **settings)
    except KeyboardInterrupt:
        say(f"What had finished is in {folder}. The same command resumes.")
        raise
    with results.destination(None) as stream:
        print(found, file=stream)
    if not found.agree:
        click.get_current_context().exit(1)
