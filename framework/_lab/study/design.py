"""A study file, checked and read into a plan for each data set. Nothing here reads data or loads a plugin."""

import dataclasses
import difflib
import functools
import hashlib
import itertools
import json
import math
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from farpoint._data.dataset import ReadOptions
from farpoint._data.wording import listing
from farpoint._runtime.errors import InputError
from farpoint.inputs import whole_number

from .plan import (
    NO_GRAPH,
    PAPER_GRAPHS,
    Contender,
    Job,
    Plan,
    checked_time_limit,
    option_text,
    plain_scan,
    seeds,
    several,
    trials,
)
from .rows import FAILED, TIMEOUT, Row

_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(["file", "size", "answer", "r", "outliers", "k", "threads", "time_limit"]),
    "metric": "l2",
    "read": {},
    "sample": 1.0,
    "repeats": 1,
    "seed": 0,
    "shortcuts": False,
    "verifiers": ["linear"],
    "baselines": [],
    "options": {},
    "skip": [],
    "graphs": {},
}
"""The keys of a data set. At the top of the file, each is the default for all data sets."""
_KINDS = {str: "text in quotes", bool: "true or false", dict: "a table"}


@dataclass(frozen=True)
class DataSet:
    name: str
    file: str
    metric: str
    read: ReadOptions
    size: int | None
    answer: str | None
    asks_by_share: bool
    plan: Plan

    @functools.cached_property
    def jobs(self) -> list[Job]:
        """The plan's, each with the key under which its row is stored."""
        first = self.plan.trials[0]
        read = {
            name: value for name, value in vars(self.read).items() if value != getattr(ReadOptions(), name)
        }
        source: list[object] = [self.file, self.metric, read, self.size, self.plan.shortcuts]
        source += [first.sample, first.questions[0].k] if self.asks_by_share else []

        def key(job: Job) -> str:
            setting = job.sample, job.threads, job.seed
            facts = json.dumps([source, job.contender.text(job.sample), job.verifier, setting, job.question])
            return hashlib.sha256(facts.encode()).hexdigest()[:16]

        return [job._replace(key=key(job)) for job in self.plan.jobs()]

    def missing(self, rows: Mapping[str, Row]) -> list[Job]:
        """With those that failed, since a library may have come since, and those that now have more time."""
        limit = self.plan.time_limit or math.inf

        def is_done(row: Row | None) -> bool:
            if row is None or row["status"] == FAILED:
                return False
            return row["status"] != TIMEOUT or float(row["time_limit"]) >= limit

        return [job for job in self.jobs if not is_done(rows.get(job.key))]


@dataclass(frozen=True)
class Design:
    title: str
    text: str
    data_sets: list[DataSet]

    def runs_named(self, names: list[str]) -> set[str]:
        """The keys of the named contenders' jobs on the named data sets. No names give no keys."""
        data_names = {one.name for one in self.data_sets}
        jobs = [(one.name, job, _names_of(job)) for one in self.data_sets for job in one.jobs]
        _refuse_unknown(
            names, data_names.union(*(own for _, _, own in jobs)), "a data set, graph or baseline"
        )
        data, contenders = set(names) & data_names, set(names) - data_names
        return {
            job.key
            for name, job, own in jobs
            if names and (not data or name in data) and (not contenders or own & contenders)
        }


def _names_of(job: Job) -> set[str]:
    return {job.verifier} if job.contender.family == NO_GRAPH else {job.contender.family, job.contender.label}


def read_design(path: Path) -> Design:
    try:
        text = path.read_text("utf-8-sig")
        given = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot read the study {path} ({error.strerror}). Give a TOML file.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not a study in TOML: {error}.") from None
    place = str(path)
    try:
        _refuse_unknown(given, ["title", "data", *_DEFAULTS], "a key")
        title, tables = _of_kind("title", given.pop("title", path.stem), str), given.pop("data", None)
        if not (tables and isinstance(tables, dict)):
            raise InputError("It needs a table for each data set, such as [data.words], with a file and k.")
        data_sets = []
        for name, own in tables.items():
            place = f"{path}, data set {name!r}"
            data_sets.append(_data_set(name, given, _of_kind(f"data.{name}", own, dict)))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return Design(title, text, data_sets)


def _data_set(name: str, shared: dict[str, Any], own: dict[str, Any]) -> DataSet:
    _refuse_unknown(own, _DEFAULTS, "a key")
    if own.keys() & {"r", "outliers"}:
        shared = shared | {"r": None, "outliers": None}
    given = _DEFAULTS | shared | own
    for key in ("graphs", "options", "read"):
        given[key] = _of_kind(key, shared.get(key, {}), dict) | _of_kind(key, own.get(key, {}), dict)
    if given["file"] is None or given["k"] is None or (given["r"] is None) == (given["outliers"] is None):
        raise InputError(
            "It needs a file, k, and either r or outliers, the share of them that r should leave."
        )
    shares = [] if given["outliers"] is None else several(given["outliers"])
    if not all(isinstance(share, float) and 0 < share < 1 for share in shares):
        raise InputError(
            f"outliers must be a share between 0 and 1, such as 0.01, not {given['outliers']!r}."
        )
    if given["answer"] is not None and (shares or given["size"] or several(given["sample"])[:1] != [1]):
        raise InputError("An answer holds for one r on the whole file. Leave it out, or size and sample.")
    planned = trials(shares or given["r"], given["k"], given["sample"], given["threads"])
    plan = Plan(
        _contenders(given),
        [trial._replace(threads=None) for trial in planned] if given["threads"] is None else planned,
        seeds(given["seed"], given["repeats"]),
        checked_time_limit(given["time_limit"]),
        _of_kind("shortcuts", given["shortcuts"], bool),
    )
    return DataSet(
        name=name,
        file=_of_kind("file", given["file"], str),
        metric=_of_kind("metric", given["metric"], str),
        read=_read_options(given["read"]),
        size=None if given["size"] is None else whole_number("size", given["size"], 1),
        answer=None if given["answer"] is None else _of_kind("answer", given["answer"], str),
        asks_by_share=bool(shares),
        plan=plan,
    )


def _read_options(given: dict[str, Any]) -> ReadOptions:
    given = {name.replace("-", "_"): value for name, value in given.items()}
    _refuse_unknown(given, [field.name for field in dataclasses.fields(ReadOptions)], "a reading option")
    for name, value in given.items():
        if isinstance(default := getattr(ReadOptions(), name), tuple):
            given[name] = tuple(map(str, several(value)))
        elif type(default) is int:
            whole_number(name, value, 0)
        else:
            _of_kind(name, value, bool if name == "header" or isinstance(default, bool) else str)
    return ReadOptions(**given)


def _contenders(given: dict[str, Any]) -> list[Contender]:
    verifiers, baselines, skipped = (
        {_of_kind(key, name, str): name for name in several(given[key])}
        for key in ("verifiers", "baselines", "skip")
    )
    graphs = given["graphs"] or {name: {} for name in PAPER_GRAPHS}
    _refuse_unknown(skipped, graphs, "a graph")
    contenders = [
        contender
        for family, table in graphs.items()
        if family not in skipped
        for contender in _grid(
            family, given["options"] | _of_kind(f"graphs.{family}", table, dict), verifiers
        )
    ]
    scans = {name: name for name in [plain_scan(shortcuts=given["shortcuts"]), *baselines]}
    return [Contender(NO_GRAPH, NO_GRAPH, scans, NO_GRAPH), *contenders]


def _grid(family: str, options: dict[str, Any], verifiers: dict[str, str]) -> Iterator[Contender]:
    """Every combination of the options that list several values, labelled by those."""
    graph = _of_kind("graph", options.pop("graph", family), str)
    if NO_GRAPH in (family, graph):
        raise InputError("A scan with no graph is always run. List any others as baselines.")
    scaled = several(options.pop("scaled", []))
    _refuse_unknown(scaled, options, f"an option of {family}")
    grid = {name: several(values) for name, values in options.items()}
    for name, values in grid.items():
        kinds = (int,) if name in scaled else (int, float, str)
        if not values or not all(isinstance(value, kinds) and values.count(value) == 1 for value in values):
            wanted = "a whole number" if name in scaled else "a value"
            raise InputError(
                f"{family}'s {name} must be {wanted} or a list of different ones, not {values!r}."
            )
    for chosen in itertools.product(*grid.values()):
        point = dict(zip(grid, chosen, strict=True))
        varied = ",".join(option_text(name, value) for name, value in point.items() if len(grid[name]) > 1)
        yield Contender(f"{family}:{varied}" if varied else family, graph, verifiers, family, point, scaled)


def _of_kind(key: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{key} must be {_KINDS[kind]}, not {value!r}.")
    return value


def _refuse_unknown(names: Collection[Any], known: Collection[str], what: str) -> None:
    for name in map(str, names):
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = (
                f"Did you mean {close[0]!r}?" if close else f"There are: {listing(sorted(known)) or 'none'}."
            )
            raise InputError(f"{name!r} is not {what} in this study. {hint}")
