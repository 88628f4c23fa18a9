"""The tables that set a study's data sets side by side."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from farpoint._data.writing.text_table import TextTable
from farpoint._lab.study.plan import NO_GRAPH
from farpoint._lab.study.results import Results
from farpoint._lab.study.rows import BREADTHS, OK, RECALL_AT, Row, named
from farpoint._pages.numbers import MISSING, number

from .tables import StudyTable, figure
from .verdict import repayment_text, repayments, standings

_MOST_COLUMNS = 6
"""Of data sets, so that a table fits a page."""

_MEASURES: dict[str, tuple[str, str, Callable[..., float] | None]] = {
    "run-time": ("run_seconds", "Seconds for a question", min),
    "build-time": ("build_seconds", "Seconds for the build", min),
    "false-positives": ("false_positives", "False positives", min),
    "distances": ("run_distances", "Distances computed for a question", min),
    "index-size": ("index_bytes", "Index size, in MB", None),
    "recall": ("recall", f"Recall@{RECALL_AT} of the lists", max),
    "search": (
        f"search_recall:{BREADTHS[2]}",
        f"Recall@{RECALL_AT} of a search of breadth {BREADTHS[2]}",
        None,
    ),
    "hubness": ("hubness", "Hubness", None),
}
"""By file name: the column, its title, and what picks the best, where there is one."""
_ALSO_OF_SCANS = ("run_seconds", "run_distances", "index_bytes")


class _Cell(NamedTuple):
    text: str
    value: float | None = None


def summary_tables(results: list[Results]) -> Iterator[StudyTable]:
    """A row for each contender and a column for each data set, at the default settings."""
    yield _data_table(results)
    counts = {
        one.name: {
            name: _Cell(repayment_text(count), None if math.isinf(count) else count)
            for name, count in repayments(standings(one.defaults)).items()
        }
        for one in results
    }
    order = list(dict.fromkeys(name for one in results for name in named(one.defaults)))
    yield from _by_data("repayment", "Questions after which the build has repaid itself", counts, order, min)
    for name, (column, title, best) in _MEASURES.items():
        cells = {one.name: _cells(one.defaults, column) for one in results}
        yield from _by_data(name, title, cells, order, best)


def _data_table(results: list[Results]) -> StudyTable:
    rows = [next((row for row in one.defaults if row["status"] == OK), one.defaults[0]) for one in results]
    titles = {"data": "data", "metric": "metric", "objects": "size", "r": "r", "k": "k"}
    titles |= {"outliers": "outliers", "threads": "threads"}
    columns = {title: [str(number(row[column])) for row in rows] for title, column in titles.items()}
    return StudyTable("data", "The data sets, each with its default question.", TextTable.of(columns, 2))


def _cells(rows: list[Row], column: str) -> dict[str, _Cell]:
    return {
        name: _Cell(figure({column: row[column]}, column), row[column])
        if row["status"] == OK
        else _Cell(row["status"])
        for name, (row, *_) in named(rows).items()
        if row["graph"] != NO_GRAPH or column in _ALSO_OF_SCANS
    }


def _by_data(
    name: str,
    title: str,
    cells: dict[str, dict[str, _Cell]],
    order: list[str],
    best: Callable[..., float] | None,
) -> Iterator[StudyTable]:
    contenders = [one for one in order if any(one in own for own in cells.values())]
    for part, start in enumerate(range(0, len(cells) if contenders else 0, _MOST_COLUMNS), 1):
        columns, bold = {"": contenders}, set()
        for data, own in list(cells.items())[start : start + _MOST_COLUMNS]:
            column = [own.get(one, _Cell(MISSING)) for one in contenders]
            columns[data] = [cell.text for cell in column]
            if best and (values := [cell.value for cell in column if cell.value is not None]):
                bold |= {(data, row) for row, cell in enumerate(column) if cell.value == best(values)}
        caption = f"{title}{', with the best in bold' if best else ''}."
        content = TextTable(list(columns), list(columns.values()), text_columns=1, bold=bold)
        yield StudyTable(name if part == 1 else f"{name}-{part}", caption, content)
