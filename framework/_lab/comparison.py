"""`farpoint.compare`: a study of one data set, given as objects, whose rows are returned and not stored."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

from farpoint._data.writing.output import atomic_output, terminal_text, write_json
from farpoint._data.writing.text_table import TextTable
from farpoint._pages import PICTURE_FORMS, latex_table, picture, svg
from farpoint._pickles import pickled_by_name
from farpoint._plugins.contracts import Part
from farpoint._plugins.resolve import resolve_graph, resolve_metric, resolve_verifier
from farpoint._plugins.with_exact_lists import with_options
from farpoint._questions.settings import GraphLike, MetricLike, VerifierLike
from farpoint._runtime.errors import InputError
from farpoint._runtime.progress import on_terminal
from farpoint.inputs import whole_number

from .study.machine import describe_machine, machine_text
from .study.plan import (
    NO_GRAPH,
    PAPER_GRAPHS,
    Contender,
    Plan,
    checked_time_limit,
    plain_scan,
    seeds,
    several,
    trials,
)
from .study.report.figures import bars, figures, single_figure
from .study.report.notes import agreement, heading, notes
from .study.report.page import page
from .study.report.tables import own_tables, results_table
from .study.report.verdict import winners
from .study.results import Results
from .study.rows import WRONG, Row, squared_off
from .study.running import Runner

Kind = TypeVar("Kind", bound=Part)

_ENDINGS = {f".{form}": form for form in ("csv", "json", "html", "tex", *PICTURE_FORMS)} | {".htm": "html"}


@pickled_by_name
@dataclass(frozen=True, repr=False)
class Comparison:
    """The figures of a comparison. Printed, it is a verdict and tables."""

    rows: list[dict[str, Any]]
    """One flat dict for each contender, setting and repeat, ready for `pandas.DataFrame(rows)`."""
    about: dict[str, Any]
    """The metric, shortcuts, time limit, seeds, versions and hardware, and the rows of any added scan."""

    @property
    def agree(self) -> bool:
        """Whether all who answered a question gave the same answer."""
        return all(row["status"] != WRONG for row in self.rows)

    @property
    def verdict(self) -> list[str]:
        """Who wins for one question and for many, and when each build has repaid itself, in words."""
        return winners(_results(self).defaults)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the form that the ending names, and otherwise the printed one.

        The rows go to .csv or .json, a page to .html, a figure to .pdf, .svg or .png, and a table to .tex.
        """
        save(self, Path(path), format_of(Path(path)))

    def __repr__(self) -> str:
        one = _results(self)
        parts = (
            [heading(one), *(f"- {sentence}" for sentence in self.verdict)],
            *(table.content.lines() for table in own_tables(one)),
            [agreement(self.rows), *notes(one)],
        )
        return "\n\n".join("\n".join(map(terminal_text, lines)) for lines in parts)


def compare(
    data: Any,
    r: float | Iterable[float],
    k: int | Iterable[int],
    *,
    metric: MetricLike = "l2",
    graphs: Iterable[GraphLike] | Mapping[str, GraphLike] = PAPER_GRAPHS,
    verifiers: Iterable[VerifierLike] | Mapping[str, VerifierLike] = ("linear",),
    baselines: Iterable[VerifierLike] | Mapping[str, VerifierLike] = (),
    sample: float | Iterable[float] = 1.0,
    threads: int | Iterable[int] | None = None,
    repeats: int = 1,
    time_limit: float | None = None,
    shortcuts: bool = False,
    exact_lists: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Comparison:
    """Time every graph with every verifier, and check that all their answers agree.

    `r`, `k`, `sample` and `threads` each take one value or several. The first is the default, and each of
    the others is tried with the remaining settings at their defaults.

    Args:
        graphs: Anything that `Index` takes as `graph`. A dict gives them labels of your own.
        verifiers: Likewise. Each runs after each graph.
        baselines: Verifiers to run with no graph as well.
        sample: The share of the objects to use, drawn at random.
        repeats: How often to build and ask. Each repeat takes the next seed.
        time_limit: The seconds that one build or one question may take.
        shortcuts: Whether all contenders get what `Index` adds to the paper's method: folded copies,
            renumbered objects, screens and learned bounds. Otherwise none does.
        exact_lists: How many objects get exact lists in every graph: 0 for none. By default each graph has
            its own, so MRPG has some and the others have none.
    """
    metric, shortcuts = resolve_metric(metric), bool(shortcuts)
    contenders = _contenders(graphs, verifiers, baselines, exact_lists)
    scans = _added_scan(contenders, shortcuts=shortcuts)
    plan = Plan(
        [*scans, *contenders],
        trials(r, k, sample, threads),
        seeds(seed, repeats),
        checked_time_limit(time_limit),
        shortcuts,
    )
    first = plan.trials[0]
    default = first.sample, first.threads, first.questions[0]
    jobs = [
        job
        for job in plan.jobs()
        if job.contender not in scans or (job.sample, job.threads, job.question) == default
    ]
    progress = on_terminal() if progress is None else progress
    runner = Runner(data, metric, plan, seed=plan.seeds[0], progress=progress)
    rows: list[Row] = []
    scan_rows: list[Row] = []

    def so_far(*, interrupted: bool) -> Comparison:
        runner.mark_disputes(checked := squared_off(rows))
        about = {"metric": metric.describe()} | plan.describe() | describe_machine()
        return Comparison(checked, about | {"interrupted": interrupted, "scan": squared_off(scan_rows)})

    try:
        for job, row in zip(jobs, runner.rows(jobs), strict=True):
            (scan_rows if job.contender in scans else rows).append(row)
    except KeyboardInterrupt as interrupt:
        if rows:
            interrupt.comparison = so_far(interrupted=True)  # type: ignore[attr-defined]
            interrupt.add_note("The `comparison` attribute of this exception holds what had finished.")
        raise
    return so_far(interrupted=False)


def _contenders(graphs: Any, verifiers: Any, baselines: Any, exact_lists: int | None) -> list[Contender]:
    builders, shared = _labelled(graphs, resolve_graph), _labelled(verifiers, resolve_verifier)
    if exact_lists is not None:
        level = {"exact_count": whole_number("exact_lists", exact_lists, 0)}
        builders |= {
            label: with_options(one, level) for label, one in builders.items() if one.builds_for_many
        }
    chosen = {label: Contender(label, builder, shared) for label, builder in builders.items()}
    if alone := _labelled(baselines, resolve_verifier):
        graphless = builders.get(NO_GRAPH, resolve_graph(NO_GRAPH))
        if graphless.builds_for_many:
            raise InputError(f"The label {NO_GRAPH!r} belongs to the baselines. Give the graph another.")
        chosen[NO_GRAPH] = Contender(NO_GRAPH, graphless, shared | alone if NO_GRAPH in builders else alone)
    if not chosen:
        raise InputError("There is nothing to compare. Give at least one graph or baseline.")
    return list(chosen.values())


def _labelled(given: Any, resolve: Callable[[Any], Kind]) -> dict[str, Kind]:
    if isinstance(given, Mapping):
        return {str(label): resolve(part) for label, part in given.items()}
    parts: dict[str, Kind] = {}
    for part in map(resolve, [given] if hasattr(given, "shape") else several(given)):
        label, turn = part.describe(), 1
        while label in parts:
            label, turn = f"{part.describe()} #{turn + 1}", turn + 1
        parts[label] = part
    return parts


def _added_scan(contenders: list[Contender], *, shortcuts: bool) -> list[Contender]:
    """The scan against which builds are repaid, unless it is a contender already."""
    scan = resolve_verifier(name := plain_scan(shortcuts=shortcuts))
    graphless = (one for one in contenders if not resolve_graph(one.graph).builds_for_many)
    if any(type(verifier) is type(scan) for one in graphless for verifier in one.verifiers.values()):
        return []
    return [Contender(NO_GRAPH, NO_GRAPH, {name: scan})]


def _results(comparison: Comparison) -> Results:
    return Results("", comparison.rows, comparison.about)


def format_of(path: Path) -> str:
    return _ENDINGS.get(path.suffix.lower(), "table")


def save(comparison: Comparison, path: Path, output_format: str, inputs: Iterable[str | Path] = ()) -> None:
    is_picture = output_format in PICTURE_FORMS
    with atomic_output(path, inputs=inputs, binary=is_picture) as stream:
        if is_picture:
            figure = single_figure(_results(comparison))
            stream.write(picture(figure.draw, output_format, size=figure.size))
        else:
            write(stream, output_format, comparison)


def write(stream: IO[str], output_format: str, comparison: Comparison) -> None:
    rows = comparison.rows
    if output_format == "csv":
        TextTable.of({column: [row[column] for row in rows] for column in rows[0]}).write_csv(stream)
    elif output_format == "json":
        write_json(
            stream,
            {**comparison.about, "agree": comparison.agree, "verdict": comparison.verdict, "rows": rows},
        )
    elif output_format == "tex":
        stream.write(latex_table(results_table(_results(comparison).medians)))
    elif output_format == "html":
        stream.write(_page(comparison))
    else:
        stream.write(f"{comparison}\n")


def _page(comparison: Comparison) -> str:
    one, about = _results(comparison), comparison.about
    drawings = [bars(one), *figures([one], overview=False)]
    machine, seeds_used = "; ".join(machine_text(about).values()), ", ".join(map(str, about["seeds"]))
    return page(
        f"Comparison on {about['source']}" if "source" in about else "Comparison",
        heading(one),
        [one],
        verdicts={one.name: comparison.verdict},
        state=agreement(comparison.rows),
        is_sound=comparison.agree,
        figures=[(figure, svg(figure.draw, size=figure.size, label=figure.caption)) for figure in drawings],
        setup=f"{machine}. Seeds: {seeds_used}. Finished {about['finished']}.",
    )
