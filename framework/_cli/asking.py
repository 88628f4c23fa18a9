"""What `detect` and `top` have in common: their flags, and the way from FILE to the output."""

import contextlib
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import farpoint
from farpoint._data.dataset import Dataset, ReadOptions
from farpoint._data.wording import counted
from farpoint._questions.origin import Origin
from farpoint._runtime.errors import InputError

from . import against as comparing
from . import apart, cluster, options, outputs, results
from .messages import say
from .reading import reading_options

_SHOWN_NEAREST = 3
_FLAGS = (
    options.k,
    comparing.option,
    options.explain,
    options.metric,
    options.graph,
    options.verifier,
    options.output_format,
    options.output_or_page,
    outputs.clean,
    outputs.annotate("outlier"),
    options.seed,
    options.threads,
    cluster.scheduler,
    cluster.workers,
    options.quiet,
    reading_options,
)


def question_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags that `ask` takes."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


class _Answered(NamedTuple):
    answer: Any
    metric: str
    dataset: Dataset | None = None
    """FILE, if it was read here."""
    source: "farpoint.Index | None" = None
    """Where the neighbours come from, if not from the dataset."""


def ask(
    question: str,
    r_or_n: float,
    *,
    file: str,
    k: int,
    against: str | None,
    explain: bool,
    output_format: str | None,
    output: Path | None,
    clean: Path | None,
    annotate: Path | None,
    quiet: bool,
    **flags: Any,
) -> None:
    """`question` names both a function of farpoint and a method of Index."""
    flags["progress"] = False if quiet else None
    comparing.refuse_cluster(against, flags["scheduler"], flags["workers"])
    on_cluster = flags["scheduler"] is not None or flags["workers"] is not None
    inputs = options.input_files(file, [flags["graph"]], against)
    out = outputs.Outputs(output, output_format, inputs, quiet, clean, annotate, has_page=True)
    if on_cluster and out.form == "page":
        raise InputError(
            "A page shows each outlier's nearest objects, which a cluster does not list. Leave out "
            "--workers and --scheduler."
        )
    nearest = max(_SHOWN_NEAREST, min(k, apart.MOST_NEIGHBOURS)) if explain or out.form == "page" else 0
    found = _answered(question, r_or_n, k, nearest, file, against, out, **flags)
    answer, doubts = found.answer, _too_few(found, k, is_against=against is not None)
    for doubt in doubts:
        say(f"Warning: {doubt}")
    details = _details(found) if nearest else None
    answer = _with_few_nearest(answer)
    if out.form == "columns":
        out.write_columns(results.flat(answer, details))
    elif out.form == "page":
        from . import report

        page = report.page(
            answer, details, _curve(found, k, flags), file, against, found.metric, found.dataset, doubts
        )
        with out.text() as stream:
            stream.write(page)
    else:
        with out.text() as stream:
            results.write(stream, out.form, answer, found.metric, details)
    if not quiet:
        say(results.summary(answer))
        if on_cluster:
            say(cluster.summary(answer.stats))
    if found.dataset is not None:
        out.write_outliers(found.dataset, answer.outliers)


def _answered(
    question: str,
    r_or_n: float,
    k: int,
    nearest: int,
    file: str,
    against: str | None,
    out: outputs.Outputs,
    *,
    read_options: ReadOptions,
    scheduler: str | None,
    workers: int | None,
    **settings: Any,
) -> _Answered:
    metric, keep_table, quiet = settings["metric"], out.rewrites or nearest > 0, out.quiet
    if against is not None:
        other, dataset = comparing.opened(
            file, against, read_options, settings, quiet=quiet, keep_table=keep_table
        )
        out.check_rows(dataset)
        return _Answered(*comparing.ask(question, r_or_n, k, other, dataset, explain=nearest), dataset, other)
    connection: Any = contextlib.nullcontext()
    if scheduler is not None or workers is not None:
        if Path(file).is_dir():
            out.refuse_rewriting(
                "a cluster leaves them with its workers. Leave out --workers and --scheduler."
            )
            settings.update(
                scheduler=scheduler, workers=workers, explain=nearest, output=out.output, quiet=quiet
            )
            return _Answered(cluster.ask(question, r_or_n, k, file, read_options, **settings), metric)
        connection = cluster.connection(scheduler, workers, settings)
    elif (index := options.saved_index(file, settings)) is not None:
        from farpoint._api.index import stored_in

        out.refuse_rewriting(f"{file} is a saved index. Give the data as FILE.")
        answer = getattr(index, question)(r_or_n, k, explain=nearest)
        return _Answered(answer, stored_in(index).settings.metric.describe(), None, index)
    dataset = options.read_for(metric, file, read_options, quiet=quiet, keep_table=keep_table)
    out.check_rows(dataset)
    with connection as client:
        once = getattr(farpoint, question)
        answer = once(
            dataset.objects, r_or_n, k, explain=nearest, labels=dataset.labels, client=client, **settings
        )
    return _Answered(Origin(rows=dataset.positions).in_rows(answer), metric, dataset)


def _too_few(found: _Answered, k: int, *, is_against: bool) -> list[str]:
    others = len(found.source) if is_against and found.source is not None else found.answer.size - 1
    if others >= k or not found.answer.size:
        return []
    return [
        f"Each object has only {counted(others, 'other')} to be near, so at k={k} every one is an outlier. "
        "Lower -k, or check what was read."
    ]


def _details(found: _Answered) -> results.Details:
    from farpoint._api.index import stored_in
    from farpoint._plugins.resolve import resolve_metric

    answer, dataset, index = found.answer, found.dataset, found.source
    sides = [apart.side_of_file(dataset)] if dataset else []
    sides += [apart.side_of_index(index)] if index is not None else []
    own, others = sides[0], sides[-1]
    metric = resolve_metric(found.metric) if index is None else stored_in(index).settings.metric
    spans = apart.spans_of(dataset.objects) if dataset else None
    causes = apart.causes(
        own, others, answer.outliers, apart.deciding(answer.explanation, answer.k), metric.name, spans
    )
    return results.Details(own.values_at(answer.outliers), causes, others.values_at, own.used)


def _with_few_nearest(answer: Any) -> Any:
    if (why := answer.explanation) is None:
        return answer
    few = dataclasses.replace(
        why,
        nearest=why.nearest[:, :_SHOWN_NEAREST],
        distances=why.distances[:, :_SHOWN_NEAREST],
        nearest_names=why.nearest_names and [row[:_SHOWN_NEAREST] for row in why.nearest_names],
    )
    return dataclasses.replace(answer, explanation=few)


def _curve(found: _Answered, k: int, flags: dict[str, Any]) -> "farpoint.Curve":
    if found.source is not None:
        return found.source.curve(k)
    assert found.dataset is not None
    return farpoint.curve(
        found.dataset.objects, k, **{name: flags[name] for name in ("metric", "seed", "threads", "progress")}
    )
