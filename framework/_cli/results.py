"""Writes an answer as a table, CSV, JSON or bare positions, and sums it up."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from farpoint._data.writing.output import atomic_output, terminal_text, write_json
from farpoint._data.writing.tables import free_name
from farpoint._data.writing.text_table import TextTable
from farpoint._questions.result import Ranking, Result, columns_of, scores_in

from .apart import Cause, Values

TERMINAL_COLUMNS = 8
LONGEST_CELL = 40

Columns = dict[str, Sequence[Any]]


@contextlib.contextmanager
def destination(path: Path | None, inputs: Sequence[str | Path] = ()) -> Iterator[IO[str]]:
    """Opened before the work starts, so that a bad path does not waste it."""
    if path is not None:
        with atomic_output(path, inputs=inputs) as stream:
            yield stream
        return
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    yield sys.stdout


class Details(NamedTuple):
    """What `--explain` adds for a table. The lists have an entry for each outlier."""

    values: Values
    causes: list[list[Cause]] | None
    values_at: Callable[[Any], Values]
    """Of the neighbours, by their rows."""
    used: list[str]


def write(
    stream: IO[str], output_format: str, answer: Result | Ranking, metric: str, details: Details | None
) -> None:
    if output_format == "ids":
        stream.writelines(f"{position}\n" for position in answer.outliers.tolist())
    elif output_format == "json":
        write_json(stream, _document(answer, metric, details))
    elif output_format == "csv":
        TextTable.of(flat(answer, details)).write_csv(stream)
    else:
        TextTable.of(_compact(answer, details)).write(stream)


def _document(answer: Result | Ranking, metric: str, details: Details | None) -> dict[str, Any]:
    document = {
        "r": answer.r,
        "k": answer.k,
        "metric": metric,
        "size": answer.size,
        "stats": dataclasses.asdict(answer.stats),
        "outliers": answer.outliers,
        "labels": answer.labels and [text_unless_plain(label) for label in answer.labels],
        "objects": answer.objects,
        "scores": scores_in(answer),
        **(vars(answer.explanation) if answer.explanation else {}),
    }
    if details is not None:
        document["values"] = details.values or None
        if details.causes is not None:
            document["apart"] = [[cause._asdict() for cause in row] for row in details.causes]
    if names := document.get("nearest_names"):
        document["nearest_names"] = [list(map(text_unless_plain, row)) for row in names]
    return {key: value for key, value in document.items() if value is not None}


def text_unless_plain(value: Any) -> Any:
    if isinstance(value, frozenset):
        return "{" + ", ".join(sorted(map(str, value))) + "}"
    return value if value is None or isinstance(value, str | int | float) else str(value)


def flat(answer: Result | Ranking, details: Details | None = None) -> Columns:
    columns: Columns = {
        name: values.tolist() if isinstance(values, np.ndarray) else list(map(text_unless_plain, values))
        for name, values in columns_of(answer).items()
    }
    if details is not None:
        if details.causes is not None:
            columns["apart"] = list(map(causes_text, details.causes))
        for name, values in details.values.items():
            columns[free_name(name, columns)] = values
    return columns


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def _brief(value: Any) -> Any:
    return "" if value is None else shortened(value, LONGEST_CELL) if isinstance(value, str) else value


def causes_text(causes: list[Cause]) -> str:
    def shown(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(_brief(value))

    return ", ".join(
        f"{cause.column} {shown(cause.value)} (neighbours {shown(cause.usual)})" for cause in causes
    )


def _compact(answer: Result | Ranking, details: Details | None) -> Columns:
    """The nearest objects share one column, and a wide table shows only its first used ones."""
    columns = {name: values for name, values in flat(answer).items() if not name[-1].isdigit()}
    if details is not None:
        own = {
            name: cells
            for name, cells in details.values.items()
            if not cells or list(map(str, cells)) != answer.labels
        }
        names = details.used if details.used and len(own) > TERMINAL_COLUMNS else own
        for name in [name for name in names if name in own][:TERMINAL_COLUMNS]:
            columns[free_name(terminal_text(name), columns)] = list(map(_brief, own[name]))
        if details.causes is not None:
            columns["set apart by"] = list(map(causes_text, details.causes))
    if (why := answer.explanation) is not None:
        rows = zip(why.nearest_names or why.nearest.tolist(), why.distances.tolist(), strict=True)
        columns["nearest (distance)"] = [
            ", ".join(
                f"{name} ({distance:.4g})" for name, distance in zip(*row, strict=True) if distance < np.inf
            )
            for row in rows
        ]
    return columns


def summary(answer: Result | Ranking) -> str:
    stats, count = answer.stats, len(answer.outliers)
    share, distances = count / max(answer.size, 1), sum(stats.distances.values())
    found = f"{count:,} of {answer.size:,} ({share:.2%})"
    lines = [
        _ranked(answer, found)
        if isinstance(answer, Ranking)
        else f"Outliers: {found} at r={answer.r:g}, k={answer.k}.",
        f"Graph: {stats.graph}. Verifier: {stats.verifier}. Distances computed: {distances:,}.",
    ]
    if stats.graph != "none":
        lines.append(
            f"Candidates: {stats.candidates:,}. False positives: {stats.false_positives:,}. "
            f"Verified: {stats.verified:,}."
        )
    if stats.why_not_faster:
        lines.append(f"The metric's form: {stats.form}. {stats.why_not_faster}")
    return "\n".join([*lines, timing(stats.seconds)])


def _ranked(ranking: Ranking, found: str) -> str:
    """The radius is a score itself, so it is given in full: rounded down, it would flag one object more."""
    line = f"Top: {found} at k={ranking.k}, which implies r={ranking.r!r}."
    if len(ranking.outliers) < ranking.size and (tied := int((ranking.scores == ranking.r).sum())):
        line += f" Ranked by position among equal scores at the cut: {tied:,}."
    return line


def timing(seconds: Mapping[str, float]) -> str:
    phases = ", ".join(f"{phase} {spent:.2f}" for phase, spent in seconds.items() if spent > 0.005)
    return f"Seconds: {sum(seconds.values()):.2f}" + (f" ({phases})." if phases else ".")
