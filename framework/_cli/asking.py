"""What `detect` and `top` have in common: their flags, and the way from FILE to the output."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import farpoint
from farpoint._files import ReadOptions
from farpoint._pipeline.origin import Origin

from . import against as comparing
from . import cluster, options, results
from .messages import say
from .reading import reading_options

_FLAGS = (
    options.k,
    comparing.option,
    options.explain,
    options.metric,
    options.graph,
    options.verifier,
    options.output_format,
    options.output,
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
    quiet: bool,
    read_options: ReadOptions,
    scheduler: str | None,
    workers: int | None,
    **settings: Any,
) -> None:
    """`question` names both a function of farpoint and a method of Index."""
    settings["progress"] = False if quiet else None
    comparing.refuse_cluster(against, scheduler, workers)
    on_cluster = against is None and (scheduler is not None or workers is not None or Path(file).is_dir())
    inputs = [*options.input_files(file, [settings["graph"]]), *filter(None, [against])]
    with results.destination(output, inputs) as stream:
        if against is not None:
            other, dataset = comparing.opened(file, against, read_options, settings, quiet=quiet)
            answer, metric = comparing.ask(question, r_or_n, k, other, dataset, explain=explain)
        elif on_cluster:
            metric = settings["metric"]
            settings.update(scheduler=scheduler, workers=workers, explain=explain, output=output, quiet=quiet)
            answer = cluster.ask(question, r_or_n, k, file, read_options, **settings)
        elif (index := options.saved_index(file, settings)) is not None:
            from farpoint._api.index import contents_of

            metric = contents_of(index).settings.metric.describe()
            answer = getattr(index, question)(r_or_n, k, explain=explain)
        else:
            metric = settings["metric"]
            dataset = options.read_for(metric, file, read_options, quiet=quiet)
            once = getattr(farpoint, question)
            answer = once(dataset.objects, r_or_n, k, explain=explain, labels=dataset.labels, **settings)
            answer = Origin(rows=dataset.positions).in_rows(answer)
        results.write(stream, results.chosen_format(output_format, output), answer, metric)
    if not quiet:
        say(results.summary(answer))
        if on_cluster:
            say(cluster.summary(answer.stats))
