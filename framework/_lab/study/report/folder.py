"""What a study returns, and the files that it writes."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from farpoint._data.wording import counted
from farpoint._data.writing.output import atomic_output, terminal_text
from farpoint._data.writing.text_table import TextTable
from farpoint._lab.study.design import Design
from farpoint._lab.study.machine import machine_text
from farpoint._lab.study.results import gathered
from farpoint._lab.study.rows import OK, WRONG, Row, squared_off
from farpoint._lab.study.store import Store
from farpoint._pages import PICTURE_FORMS, latex_table, latex_text, pictures, svg_element
from farpoint._pickles import pickled_by_name

from .figures import StudyFigure, figures
from .page import page
from .summaries import summary_tables
from .tables import StudyTable, own_tables
from .verdict import winners

PAGE = "index.html"
_BUILDS_NAMED = 3
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx}
% Shrinks what is too wide or too high for the page.
\newsavebox{\content}
\newcommand{\fitted}[1]{\sbox{\content}{#1}%
  \ifdim\wd\content>\linewidth\sbox{\content}{\resizebox{\linewidth}{!}{\usebox{\content}}}\fi
  \ifdim\dimexpr\ht\content+\dp\content>0.85\textheight
    \resizebox*{!}{0.85\textheight}{\usebox{\content}}\else\usebox{\content}\fi}
\makeatletter
\newcommand{\shown}[3]{\par\bigskip\noindent\begin{minipage}{\linewidth}\centering
  \def\@captype{#1}\fitted{#2}\caption{#3}\end{minipage}}
\makeatother
\begin{document}"""


@pickled_by_name
@dataclass(frozen=True, repr=False)
class Study:
    """What a study has found so far. Printed, it is the verdict on each data set."""

    folder: Path
    rows: list[dict[str, Any]]
    """One flat dict for each data set, contender, setting and repeat, ready for `pandas.DataFrame(rows)`."""
    verdicts: dict[str, list[str]]
    """For each data set: who wins, and when each build has repaid itself, in words."""
    missing: int
    """How many runs have yet to be taken."""

    @property
    def agree(self) -> bool:
        """Whether every answer is the exact one."""
        return all(row["status"] != WRONG for row in self.rows)

    def __repr__(self) -> str:
        lines = []
        for name, sentences in self.verdicts.items():
            lines += [name, *(f"- {sentence}" for sentence in sentences), ""]
        lines += [*_state(self), f"The report is {self.folder / PAGE}."]
        return "\n".join(map(terminal_text, lines))


def write_report(design: Design, store: Store, progress: bool) -> Study:
    if progress:
        print("The rows are stored. Drawing the report.", file=sys.stderr)
    results, folder = gathered(design, store.rows), store.folder
    found = Study(
        folder,
        _flat([row for one in results for row in one.rows]),
        {one.name: winners(one.defaults, most_builds=_BUILDS_NAMED) for one in results},
        sum(job.key not in store.rows for one in design.data_sets for job in one.jobs),
    )
    drawings, summaries = list(figures(results)), list(summary_tables(results))
    tables = [
        *summaries,
        *(table for place, one in enumerate(results, 1) for table in own_tables(one, place)),
    ]

    columns = {name: [row[name] for row in found.rows] for name in next(iter(found.rows), ())}
    with atomic_output(folder / "rows.csv") as stream:
        TextTable.of(columns).write_csv(stream)
    shown = []
    for one in drawings:
        contents = pictures(one.draw, PICTURE_FORMS, size=one.size)
        for form, content in contents.items():
            _write(folder / "figures" / f"{one.name}.{form}", content)
        shown.append((one, svg_element(contents["svg"], one.caption)))
    setups = dict.fromkeys(f"{row['hardware']}; {row['versions']}." for row in found.rows)
    html = page(
        design.title,
        f"{counted(len(results), 'data set')}, {counted(len(found.rows), 'run')}",
        results,
        verdicts=found.verdicts,
        state=" ".join(_state(found)),
        is_sound=found.agree and not found.missing,
        figures=shown,
        setup=" ".join([*setups, "The raw rows are in rows.csv."]),
        summaries=summaries,
        source=design.text,
    )
    _write(folder / PAGE, html)
    for table in tables:
        _write(folder / "tables" / f"{table.name}.tex", latex_table(table.content))
    _write(folder / "study.tex", "\n".join(_document(design.title, found, drawings, tables)))
    return found


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(exist_ok=True)
    with atomic_output(path, binary=isinstance(content, bytes)) as stream:
        stream.write(content)


def _flat(rows: list[Row]) -> list[Row]:
    """With the same keys, and the machine as text."""
    flat = [
        {"data": row["data"], "family": row["family"], **row, **machine_text(row)}
        for row in squared_off(rows)
    ]
    return [dict.fromkeys(flat[0]) | row for row in flat]


def _state(found: Study) -> Iterator[str]:
    """Whether the rows can be trusted, and whether they are all there."""
    statuses = [row["status"] for row in found.rows]
    right, wrong = statuses.count(OK), statuses.count(WRONG)
    if wrong:
        yield f"{wrong:,} of {right + wrong:,} answers are WRONG."
    elif right:
        yield f"All {right:,} answers are the exact ones."
    if unanswered := len(statuses) - right - wrong:
        yield f"{counted(unanswered, 'run')} failed or passed the time limit. The report says why."
    if found.missing:
        total = found.missing + len(statuses)
        yield f"The study is INCOMPLETE: {found.missing:,} of {total:,} runs have yet to be taken."
    for name in found.verdicts:
        setups = {(row["hardware"], row["versions"]) for row in found.rows if row["data"] == name}
        if len(setups) > 1:
            yield f"The rows of {name} come from DIFFERENT machines or versions, so times may mislead."


def _document(
    title: str, found: Study, drawings: list[StudyFigure], tables: list[StudyTable]
) -> Iterator[str]:
    """Every figure and table, to check them in print and to copy from."""
    yield _PREAMBLE
    yield rf"\section*{{{latex_text(title)}}}"
    yield latex_text(" ".join(_state(found)))
    for name, sentences in found.verdicts.items():
        yield rf"\paragraph{{{latex_text(name)}}} {latex_text(' '.join(sentences))}"
    for one in drawings:
        yield rf"\shown{{figure}}{{\includegraphics{{figures/{one.name}.pdf}}}}{{{latex_text(one.caption)}}}"
    for table in tables:
        yield rf"\shown{{table}}{{\input{{tables/{table.name}.tex}}}}{{{latex_text(table.caption)}}}"
    yield "\\end{document}\n"
