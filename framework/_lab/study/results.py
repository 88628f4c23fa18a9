"""What was found on one data set. Every report is drawn from this."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from farpoint._runtime.errors import InputError

from .design import DataSet, Design
from .rows import Row, at_defaults, medians, squared_off


@dataclass(frozen=True)
class Results:
    name: str
    rows: list[Row]
    """In the order of their jobs. There is at least one."""
    about: Mapping[str, Any]
    """The metric, and the plan's description. A comparison adds `interrupted`, and the rows of its `scan`."""

    @functools.cached_property
    def medians(self) -> list[Row]:
        return medians(self.rows)

    @functools.cached_property
    def defaults(self) -> list[Row]:
        """The medians at the default setting, with those of a scan that was timed beside the contenders."""
        return at_defaults(medians([*self.rows, *self.about.get("scan", ())]))


def gathered(design: Design, stored: Mapping[str, Row]) -> list[Results]:
    """The stored rows that a study asks for. The labels are the design's, so renaming costs no run."""
    found = []
    for data in design.data_sets:
        jobs = [job for job in data.jobs if job.key in stored]
        # Some graphs may have more repeats stored than others, and they should keep their places.
        places = {contender.label: place for place, contender in enumerate(data.plan.contenders)}
        jobs.sort(key=lambda job: places[job.contender.label])
        rows = [
            stored[job.key]
            | {"data": data.name, "graph": job.contender.label, "family": job.contender.family}
            for job in jobs
        ]
        if rows:
            _check_alike(data, rows)
            found.append(
                Results(data.name, squared_off(rows), {"metric": data.metric} | data.plan.describe())
            )
    return found


def _check_alike(data: DataSet, rows: list[Row]) -> None:
    if len({row["data_sha256"] for row in rows}) > 1:
        raise InputError(
            f"The rows of {data.name!r} come from different versions of {data.file}, and do not compare."
        )
    if data.plan.trials[0].threads is None and len(counts := {row["threads"] for row in rows}) > 1:
        raise InputError(
            f"The rows of {data.name!r} were taken on {' and '.join(map(str, sorted(counts)))} threads, and "
            "cannot be compared. Set `threads` in the study file."
        )
