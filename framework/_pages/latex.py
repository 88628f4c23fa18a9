"""Tables for a paper. They need the booktabs package."""

import re
from collections.abc import Iterable

from farpoint._data.writing.output import terminal_text
from farpoint._data.writing.text_table import TextTable

_COMMANDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\u2013": "--",
    # At the head of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    **{mark: "\\" + mark for mark in "&%$#_{}"},
}
_SPECIAL = re.compile("|".join(map(re.escape, _COMMANDS)))


def latex_text(text: str) -> str:
    """Users' text stays text."""
    return _SPECIAL.sub(lambda match: _COMMANDS[match[0]], terminal_text(text))


def latex_table(table: TextTable) -> str:
    """A bare `tabular`, so that its author chooses the float and caption."""

    def line(cells: Iterable[str], row: int | None = None) -> str:
        texts = (
            rf"\textbf{{{text}}}" if (title, row) in table.bold else text
            for title, text in zip(table.head, map(latex_text, cells), strict=True)
        )
        return " & ".join(texts) + r" \\"

    sides = "".join("l" if table.is_text(place) else "r" for place in range(len(table.head)))
    lines = [
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        line(table.head),
        r"\midrule",
        *(line(cells, row) for row, cells in enumerate(table.rows)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
