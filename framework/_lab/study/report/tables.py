"""One data set's tables of medians, the same in a terminal, on the page and in LaTeX."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from farpoint._data.writing.text_table import TextTable
from farpoint._lab.study.results import Results
from farpoint._lab.study.rows import BREADTHS, RECALL_AT, Row, at_defaults, grouped, step_seconds, swept

NA = "NA"

_MEASURES = {
    "build s": "build_seconds",
    "index MB": "index_bytes",
    "filter s": "filter_seconds",
    "verify s": "verify_seconds",
    "run s": "run_seconds",
    "distances": "run_distances",
    "candidates": "candidates",
    "false pos.": "false_positives",
    "outliers": "outliers",
}
_QUALITIES = {
    "links": "links",
    f"list recall@{RECALL_AT}": "recall",
    f"search recall@{RECALL_AT}": f"search_recall:{BREADTHS[2]}",
    "its distances": f"search_distances:{BREADTHS[2]}",
    "hubness": "hubness",
    "no link in": "unlinked",
}
_WITH_SPREAD = ("build_seconds", "run_seconds")


class StudyTable(NamedTuple):
    name: str
    caption: str
    content: TextTable


def figure(row: Row, column: str) -> str:
    """A median as text, with the range of the repeats after the two totals."""
    if row.get(column) is None:
        return NA
    if column == "index_bytes":
        return decimal(row[column] / 1e6)
    if "recall" in column or column == "hubness":
        return f"{row[column]:z.{2 if column == 'hubness' else 3}f}"
    if isinstance(row[column], int):
        return f"{row[column]:,}"
    low, high = row.get(f"{column}:min"), row.get(f"{column}:max")
    spread = f" ({decimal(low or 0)}..{decimal(high or 0)})" if column in _WITH_SPREAD and low != high else ""
    return decimal(row[column]) + spread


def decimal(value: float) -> str:
    if 0 < value < 0.00995:
        return f"{value:.4f}"
    return f"{value:,.3f}" if value < 1 else f"{value:,.2f}" if value < 100 else f"{value:,.0f}"


def setting_text(value: float) -> str:
    """In full, so that close values of a sweep stay apart."""
    return f"{value:,}".removesuffix(".0")


def own_tables(one: Results, place: int = 1) -> Iterator[StudyTable]:
    """Every setting of the data set at that `place`, then its builds, and what they gave."""
    stem = f"data-{place}-{re.sub('[^a-z0-9]+', '-', one.name.lower())[:40]}".rstrip("-")
    on = f" on {one.name}" if one.name else ""
    yield StudyTable(stem, f"All results{on}.", results_table(one.medians))
    yield StudyTable(f"{stem}-builds", f"The builds{on}.", _builds_table(one.medians))
    if graphs := [row for row, *_ in grouped(one.defaults, ["graph"]) if row["links"] is not None]:
        columns = {"graph": [row["graph"] for row in graphs]} | _figures(graphs, _QUALITIES)
        yield StudyTable(f"{stem}-graphs", f"What the builds{on} buy.", TextTable.of(columns, text_columns=1))


def results_table(rows: list[Row]) -> TextTable:
    """The default settings first, then the others as they were given."""
    settings = swept(rows)
    rows = [row for group in grouped(rows, settings) for row in group]
    columns = {column: [row[column] for row in rows] for column in ("graph", "verifier", "status")}
    columns |= {setting: [setting_text(row[setting]) for row in rows] for setting in settings}
    return TextTable.of(columns | _figures(rows, _MEASURES), text_columns=3)


def _builds_table(rows: list[Row]) -> TextTable:
    """Each graph's build at the default settings."""
    graphs = grouped(rows, ["graph"])
    builds = [at_defaults(group)[0] for group in graphs]
    columns = {
        "graph": [row["graph"] for row in builds],
        "build seconds by step": [_steps(row) for row in builds],
        **_figures(builds, {"exact lists": "exact_lists", "build distances": "build_distances"}),
        "compile s": [decimal(sum(row["compile_seconds"] for row in group)) for group in graphs],
    }
    return TextTable.of(columns, text_columns=2)


def _figures(rows: list[Row], columns_by_title: dict[str, str]) -> dict[str, list[str]]:
    return {title: [figure(row, column) for row in rows] for title, column in columns_by_title.items()}


def _steps(row: Row) -> str:
    """Those that took a noticeable share."""
    if row["build_seconds"] is None:
        return NA
    return ", ".join(
        f"{step} {decimal(seconds)}"
        for step, seconds in step_seconds(row).items()
        if seconds > 0.005 * row["build_seconds"]
    )
