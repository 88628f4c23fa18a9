"""Tables for a paper. They need the booktabs package."""

import re
from collections.abc import Collection, Mapping, Sequence

from farpoint._data.writing.output import terminal_text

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


def latex_table(
    columns: Mapping[str, Sequence[str]], *, text_columns: int = 1, bold: Collection[tuple[str, int]] = ()
) -> str:
    """A bare `tabular`, so that its author chooses the float and caption. `bold` holds (title, row) pairs."""

    def cell(title: str, row: int) -> str:
        text = latex_text(columns[title][row])
        return rf"\textbf{{{text}}}" if (title, row) in bold else text

    height = len(next(iter(columns.values())))
    lines = [
        rf"\begin{{tabular}}{{{'l' * text_columns}{'r' * (len(columns) - text_columns)}}}",
        r"\toprule",
        " & ".join(map(latex_text, columns)) + r" \\",
        r"\midrule",
        *(" & ".join(cell(title, row) for title in columns) + r" \\" for row in range(height)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
