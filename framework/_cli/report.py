"""`-o report.html`: the question, what was read, the curve of r, and each outlier by its nearest."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from farpoint._data.dataset import Dataset
from farpoint._data.wording import counted
from farpoint._data.writing.tables import free_name
from farpoint._pages import number, render, svg
from farpoint._questions.curve import Curve, basis_of, draw_curve
from farpoint._questions.result import Ranking, Result

from . import results

MOST_OUTLIERS = 200
MOST_COLUMNS = 20
LONGEST_TEXT = 300


class Entry(NamedTuple):
    """The lists have the outlier first, and then its nearest objects."""

    score: float
    neighbours: int
    causes: str
    positions: list[int]
    distances: list[float]
    values: dict[str, list[str]]
    marked: set[str]


def page(
    answer: Result | Ranking,
    details: results.Details | None,
    curve: Curve,
    file: str,
    against: str | None,
    metric: str,
    dataset: Dataset | None,
    warnings: list[str],
) -> str:
    assert details is not None
    name = "standard input" if file == "-" else Path(file).name
    others = "others" if against is None else f"objects of {Path(against).name}"
    if isinstance(answer, Ranking):
        ranked = counted(len(answer.outliers), "object")
        question = f"The {ranked} with the highest scores at k={answer.k:,}, under {metric}."
    else:
        question = (
            f"The objects with fewer than {answer.k:,} {others} within {number(answer.r)}, under {metric}."
        )
    entries = _entries(answer, details, dataset, is_against=against is not None)
    return render(
        "farpoint._cli",
        "report.html",
        title=f"Outliers in {name}",
        subtitle=question,
        answer=answer,
        notes=dataset.notes if dataset else [f"Read {counted(answer.size, 'object')} from a saved index."],
        warnings=[*(dataset.warnings if dataset else ()), *warnings],
        curve=svg(lambda figure: draw_curve(curve, figure, answer.r), size=(7, 3.6), label=basis_of(curve)),
        against=against and Path(against).name,
        entries=entries,
        hides_columns=len(details.values) > MOST_COLUMNS,
    )


def _entries(
    answer: Result | Ranking, details: results.Details, dataset: Dataset | None, *, is_against: bool
) -> list[Entry]:
    why = answer.explanation
    assert why is not None
    order = np.argsort(-why.scores, kind="stable")[:MOST_OUTLIERS]
    rows = np.unique(why.nearest[order])
    rows = rows[rows >= 0]
    theirs = details.values_at(rows)
    names = {"label": answer.labels, "object": answer.objects}
    own = {
        name: cells
        for name, cells in names.items()
        if cells is not None and not (name == "label" and _repeats(cells, details.values))
    }
    entries, used = [], set(details.used)
    for place in order.tolist():
        causes = details.causes[place] if details.causes else []
        marked = {cause.column for cause in causes}
        chosen = set(
            sorted(details.values, key=lambda name: (name not in marked, name not in used))[:MOST_COLUMNS]
        )
        is_found = why.nearest[place] >= 0
        nearest = why.nearest[place][is_found]
        around: dict[str, list[Any]] = {}
        if why.nearest_names and own:
            around[next(iter(own))] = why.nearest_names[place][: len(nearest)]
        if "object" in own and dataset and not is_against:
            places = nearest if dataset.positions is None else dataset.positions.searchsorted(nearest)
            around["object"] = [dataset.objects[at] for at in places.tolist()]
        unknown = [None] * len(nearest)
        values = {name: [cells[place], *around.get(name, unknown)] for name, cells in own.items()}
        for name, cells in details.values.items():
            if name in chosen:
                near = (
                    [theirs[name][slot] for slot in rows.searchsorted(nearest)] if name in theirs else unknown
                )
                values[free_name(name, values)] = [cells[place], *near]
        entries.append(
            Entry(
                float(why.scores[place]),
                int(why.counts[place]),
                results.causes_text(causes),
                [int(answer.outliers[place]), *nearest.tolist()],
                why.distances[place][is_found].tolist(),
                {name: list(map(_shown, cells)) for name, cells in values.items()},
                marked,
            )
        )
    return entries


def _repeats(labels: list[Any], values: dict[str, list[Any]]) -> bool:
    return any(list(map(str, cells)) == labels for cells in values.values())


def _shown(cell: Any) -> str:
    """The user's numbers keep their digits, and a year gets no comma."""
    if cell is None or isinstance(cell, float):
        return "" if cell is None else f"{cell:.10g}"
    return results.shortened(str(results.text_unless_plain(cell)), LONGEST_TEXT)
