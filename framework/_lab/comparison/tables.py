"""What the terminal and the page both show: tables of medians, and the notes that go with them."""

import re
from collections.abc import Mapping
from typing import Any

from .plan import NO_GRAPH
from .rows import BREADTHS, OK, RECALL_AT, WRONG, Row, at_defaults, grouped, step_seconds, swept

NA = "NA"

Table = dict[str, list[str]]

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
TERMS = {
    "A question": "asks which objects have fewer than k others within r.",
    "A scan": "answers it with no graph.",
    "Candidates": "are the objects that a graph's filter leaves to the verifier.",
    "False positives": "are the inliers among them: they cost time, and never change the answer.",
    "List recall": f"is the share of its {RECALL_AT} nearest that an object links to.",
    "Search recall": "is the share of them that a beam search from a random object finds. In tables it keeps "
    f"{BREADTHS[2]} objects in view.",
    "Hubness": "is the skewness of the numbers of links to an object.",
}
_WITH_SPREAD = ("build_seconds", "run_seconds")
_SHORTCUTS = "folded copies, renumbered objects, screens and learned bounds"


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


def results_table(rows: list[Row], settings: list[str]) -> Table:
    table = {column: [row[column] for row in rows] for column in ("graph", "verifier", "status")}
    table |= {setting: [setting_text(row[setting]) for row in rows] for setting in settings}
    return table | {title: [figure(row, column) for row in rows] for title, column in _MEASURES.items()}


def builds_table(rows: list[Row]) -> Table:
    """Each graph's build at the default settings."""
    graphs = grouped(rows, ["graph"])
    builds = [at_defaults(group)[0] for group in graphs]
    return {
        "graph": [row["graph"] for row in builds],
        "build seconds by step": [_steps(row) for row in builds],
        "exact lists": [figure(row, "exact_lists") for row in builds],
        "build distances": [figure(row, "build_distances") for row in builds],
        "compile s": [decimal(sum(row["compile_seconds"] for row in group)) for group in graphs],
    }


def qualities_table(rows: list[Row]) -> Table:
    """From the medians of one setting."""
    graphs = [group[0] for group in grouped(rows, ["graph"]) if group[0]["links"] is not None]
    figures = {title: [figure(row, column) for row in graphs] for title, column in _QUALITIES.items()}
    return {"graph": [row["graph"] for row in graphs]} | figures


def by_row(table: Table) -> tuple[list[str], list[tuple[str, ...]]]:
    return list(table), list(zip(*table.values(), strict=True))


def _steps(row: Row) -> str:
    """Those that took a noticeable share."""
    if row["build_seconds"] is None:
        return NA
    return ", ".join(
        f"{step} {decimal(seconds)}"
        for step, seconds in step_seconds(row).items()
        if seconds > 0.005 * row["build_seconds"]
    )


def by_setting(rows: list[Row]) -> list[Row]:
    """The default settings first, then the others as they were given."""
    return [row for group in grouped(rows, swept(rows)) for row in group]


def heading(rows: list[Row], about: Mapping[str, Any]) -> str:
    first = rows[0]
    share = "" if first["sample"] == 1 else f" (a sample of {first['sample']:g})"
    return (
        f"{first['size']:,} objects{share}, metric {about['metric']}, r={setting_text(first['r'])}, "
        f"k={first['k']}, threads={first['threads']}"
    )


def agreement(rows: list[Row]) -> str:
    """From the rows of all repeats."""
    answered = [row for row in rows if row["answer"]]
    if wrong := sum(row["status"] == WRONG for row in rows):
        return f"The answers DISAGREE: a recount shows that {wrong:,} of {len(answered):,} are wrong."
    if len(grouped(answered, ("sample", "r", "k"))) == len(answered):
        return "No question was answered twice, so no answers could be compared."
    return f"All {len(answered):,} answers agree."


def notes(
    rows: list[Row], about: Mapping[str, Any], no_lists: str = "--exact-lists 0, or exact_lists=0"
) -> list[str]:
    """How the figures were taken, what stood in for what, and what went wrong.

    `no_lists` is how the reader would ask for no exact lists.
    """
    lines = [
        f"Shortcuts that the paper lacks ({_SHORTCUTS}) are {'on' if about['shortcuts'] else 'off'} for all."
    ]
    if about["shortcuts"]:
        lines[0] += (
            f" Preparing the objects took {decimal(rows[0]['prepare_seconds'])} s, in no other figure."
        )
    lines += _exact_list_notes(rows, no_lists)
    if about["interrupted"]:
        lines.append("The run was INTERRUPTED, so contenders, settings or repeats are missing.")
    if (repeats := len({row["seed"] for row in rows})) > 1:
        lines.append(f"Figures are medians of {repeats} repeats, with the range of the totals in brackets.")
    else:
        lines.append("Each time is one run. Repeats would show whether close times really differ.")
    if about["time_limit"] is not None:
        lines.append(f"The time limit is {about['time_limit']:g} s for each build and each question.")
    for row in rows:
        for part in ("graph", "verifier"):
            used = row[f"{part}_used"]
            if used not in (None, NO_GRAPH) and _without_lists(used) != _without_lists(
                row[part].partition(" #")[0]
            ):
                lines.append(f"The {part} {row[part]} ran as {used}.")
    lines += [f"{row['graph']} + {row['verifier']}: {row['error']}" for row in rows if row["status"] != OK]
    lines += [f"{row['graph']} + {row['verifier']}: {row['note']}" for row in rows if row["note"]]
    return list(dict.fromkeys(lines))


def _without_lists(name: str) -> list[str]:
    """The name's pieces, less the number of exact lists, which has a note of its own."""
    return [piece for piece in re.split("[:,]", name) if not piece.startswith("exact_count=")]


def _exact_list_notes(rows: list[Row], no_lists: str) -> list[str]:
    """Lists can remove more false positives than any links, so they must not pass for a better graph."""
    graphs = [row for row in at_defaults(rows) if row.get("exact_lists") is not None]
    groups = grouped(graphs, ("exact_lists", "exact_degree"))
    lists = [
        f"{first['exact_lists']:,} of length {first['exact_degree']}" if first["exact_lists"] else "none"
        for first, *_ in groups
    ]
    if len(groups) < 2:
        return [f"Exact lists in every graph: {text}." for text in lists if len(graphs) > 1 or text != "none"]
    names = (", ".join(dict.fromkeys(row["graph"] for row in group)) for group in groups)
    each = "; ".join(f"{text} for {name}" for text, name in zip(lists, names, strict=True))
    is_level = len({row["exact_lists"] for row in graphs}) == 1
    remedy = "" if is_level else f" To compare links alone, give all the same number: {no_lists}."
    return [
        f"The graphs DIFFER in exact lists, which remove false positives whatever the links: {each}.{remedy}"
    ]
