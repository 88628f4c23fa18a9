"""Graphs and verifiers, timed on data sets and over grids of options.

A study file is read by `design` into a `plan` for each data set. `running` measures a row for each of its
jobs, and `resuming` keeps those in a `store`. `report` draws all that is shown from the `results`.
"""

from collections.abc import Iterable
from pathlib import Path

from farpoint._data.writing.output import StrPath, atomic_output
from farpoint._runtime.errors import InputError
from farpoint._runtime.progress import on_terminal

from .design import read_design
from .plan import several
from .report.folder import Study, write_report
from .results import gathered
from .resuming import check_ready, run_missing
from .store import Store

__all__ = ["Study", "study"]


def study(
    file: StrPath,
    folder: StrPath,
    *,
    data: StrPath | None = None,
    only: str | Iterable[str] = (),
    again: str | Iterable[str] = (),
    merge: StrPath | Iterable[StrPath] = (),
    run: bool = True,
    progress: bool | None = None,
) -> Study:
    """Take the runs of the study in the TOML `file` that `folder` lacks, and write its report there.

    Each row is stored as soon as it is measured, so the same call resumes. The report is drawn from the
    stored rows alone, also after Ctrl-C.

    Args:
        data: The folder that the file's paths start from. By default, the one that holds the file.
        only: Run just these data sets, graphs or baselines for now.
        again: Take the runs of these anew, as after a change to their code or their data.
        merge: Other runs' folders, whose rows are first added to this one's.
        run: If false, nothing is measured, and no data is needed.
    """
    design = read_design(Path(file))
    home = Path(file).parent if data is None else Path(data)
    chosen, dropped = design.runs_named(_listed(only)), design.runs_named(_listed(again))
    if dropped and not run:
        raise InputError("Runs cannot be taken again while nothing is measured. Ask for one or the other.")
    store = Store(Path(folder))
    rows = store.merged_with([Store(Path(other), must_exist=True) for other in _listed(merge)])
    rows = {key: row for key, row in rows.items() if key not in dropped}
    gathered(design, rows)  # refuses rows that do not belong together, before any is stored
    missing = {
        one.name: [job for job in one.missing(rows) if run and (not chosen or job.key in chosen)]
        for one in design.data_sets
    }
    for one in design.data_sets:
        check_ready(one, missing[one.name], home)

    store.become(rows)
    with atomic_output(store.folder / "study.toml") as stream:
        stream.write(design.text)
    progress = on_terminal() if progress is None else progress
    try:
        for one in design.data_sets:
            run_missing(one, missing[one.name], home, store, progress)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"What had finished is in {store.folder}. The same call resumes.")
        write_report(design, store, progress)
        raise
    return write_report(design, store, progress)


def _listed(given: StrPath | Iterable[StrPath]) -> list[str]:
    return [str(one) for one in several(given)]
