"""The one page, of a study or of a comparison."""

from collections.abc import Sequence

from farpoint._lab.study.results import Results
from farpoint._pages import render

from .figures import StudyFigure
from .notes import TERMS, heading, notes
from .tables import StudyTable, own_tables


def page(
    title: str,
    subtitle: str,
    results: list[Results],
    *,
    verdicts: dict[str, list[str]],
    state: str,
    is_sound: bool,
    figures: Sequence[tuple[StudyFigure, str]],
    setup: str,
    summaries: Sequence[StudyTable] = (),
    source: str = "",
) -> str:
    """`figures` come with their SVG elements. A page with a study file as its `source` lies in a folder."""
    sections = [
        {
            "name": one.name,
            "heading": heading(one),
            "notes": notes(one),
            "tables": list(own_tables(one, place)),
        }
        for place, one in enumerate(results, 1)
    ]
    return render(
        "farpoint._lab.study.report",
        "study.html",
        title=title,
        subtitle=subtitle,
        verdicts=verdicts,
        state=state,
        is_sound=is_sound,
        terms=TERMS,
        figures=figures,
        summaries=summaries,
        sections=sections,
        setup=setup,
        source=source.splitlines(),
    )
