"""The words that go with one data set's tables."""

import re

from farpoint._lab.study.plan import NO_GRAPH
from farpoint._lab.study.results import Results
from farpoint._lab.study.rows import BREADTHS, OK, RECALL_AT, WRONG, Row, at_defaults, grouped

from .tables import decimal, setting_text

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
_SHORTCUTS = "folded copies, renumbered objects, screens and learned bounds"


def heading(results: Results) -> str:
    first, about = results.rows[0], results.about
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


def notes(results: Results) -> list[str]:
    """How the figures were taken, what stood in for what, and what went wrong."""
    rows, about = results.rows, results.about
    lines = [
        f"Shortcuts that the paper lacks ({_SHORTCUTS}) are {'on' if about['shortcuts'] else 'off'} for all."
    ]
    if about["shortcuts"]:
        lines[0] += (
            f" Preparing the objects took {decimal(rows[0]['prepare_seconds'])} s, in no other figure."
        )
    lines += _exact_list_notes(rows)
    if about.get("interrupted"):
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


def _exact_list_notes(rows: list[Row]) -> list[str]:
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
    # Only the rows of a study file name their data set.
    no_lists = "options = { exact_count = 0 }" if "data" in rows[0] else "--exact-lists 0, or exact_lists=0"
    remedy = "" if is_level else f" To compare links alone, give all the same number: {no_lists}."
    return [
        f"The graphs DIFFER in exact lists, which remove false positives whatever the links: {each}.{remedy}"
    ]
