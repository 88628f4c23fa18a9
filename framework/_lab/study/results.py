"""The stored rows that a study asks for, by data set."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

from farpoint._lab.comparison.rows import Row, at_defaults, medians, squared_off
from farpoint._runtime.errors import InputError

from .design import DataSet, Design


@dataclass(frozen=True)
class Results:
    """One data set's rows, in the order of its jobs. There is at least one."""

    data: DataSet
    rows: list[Row]

    @functools.cached_property
    def medians(self) -> list[Row]:
        return medians(self.rows)

    @property
    def defaults(self) -> list[Row]:
        """The medians at the default setting."""
        return at_defaults(self.medians)


def gathered(design: Design, stored: Mapping[str, Row]) -> list[Results]:
    """The labels are those of the design, so that renaming something costs no run."""
    found = []
    for data in design.data_sets:
        jobs = [job for job in data.jobs if job.key in stored]
        # Some graphs may have more repeats stored than others, and they should keep their places.
        places = {variant.label: place for place, (variant, _) in enumerate(data.contenders)}
        jobs.sort(key=lambda job: places[job.variant.label])
        rows = [
            stored[job.key] | {"data": data.name, "graph": job.variant.label, "family": job.variant.family}
            for job in jobs
        ]
        if rows:
            _check_alike(data, rows)
            found.append(Results(data, squared_off(rows)))
    return found


def _check_alike(data: DataSet, rows: list[Row]) -> None:
    if len({row["data_sha256"] for row in rows}) > 1:
        raise InputError(
            f"The rows of {data.name!r} come from different versions of {data.file}, and do not compare."
        )
    if not data.has_threads and len(counts := {row["threads"] for row in rows}) > 1:
        raise InputError(
            f"The rows of {data.name!r} were taken on {' and '.join(map(str, sorted(counts)))} threads, and "
            "cannot be compared. Set `threads` in the study file."
        )
