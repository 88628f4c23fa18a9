"""A study file, checked and spelt out as jobs. Nothing here reads data or loads a plugin."""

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
from typing import Any, NamedTuple

from farpoint._data.dataset import ReadOptions
from farpoint._data.wording import listing
from farpoint._lab.comparison.plan import (
    NO_GRAPH,
    PAPER_GRAPHS,
    Trial,
    checked_time_limit,
    plain_scan,
    trials,
)
from farpoint._lab.comparison.rows import FAILED, TIMEOUT, Row
from farpoint._runtime.errors import InputError
from farpoint.inputs import whole_number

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


class Variant(NamedTuple):
    """One point of a graph's grid."""

    label: str
    family: str
    graph: str
    options: dict[str, Any]
    scaled: list[str]

    def builder(self, share: float) -> str:
        """As `--graph` takes it, for a sample of that `share`."""
        options = [
            _option(name, round(value * share) if name in self.scaled else value)
            for name, value in sorted(self.options.items())
        ]
        return self.graph + ("," if ":" in self.graph else ":") * bool(options) + ",".join(options)


class Job(NamedTuple):
    """What one row measures."""

    key: str
    """Stands for all that could change the row, and for none of its labels."""
    variant: Variant
    verifier: str
    sample: float
    threads: int | None
    seed: int
    radius: float
    """r, or the share of outliers that fixes it."""
    k: int


@dataclass(frozen=True)
class DataSet:
    name: str
    file: str
    metric: str
    read: ReadOptions
    size: int | None
    answer: str | None
    asks_by_share: bool
    has_threads: bool
    trials: list[Trial]
    seeds: range
    time_limit: float | None
    shortcuts: bool
    contenders: list[tuple[Variant, list[str]]]

    @functools.cached_property
    def jobs(self) -> list[Job]:
        """In the order in which they run: within each repeat, the contenders take turns."""
        return list(self._jobs())

    def _jobs(self) -> Iterator[Job]:
        first = self.trials[0]
        read = {
            name: value for name, value in vars(self.read).items() if value != getattr(ReadOptions(), name)
        }
        source: list[object] = [self.file, self.metric, read, self.size, self.shortcuts]
        source += [first.sample, first.questions[0].k] if self.asks_by_share else []
        for seed, trial, (variant, verifiers) in itertools.product(self.seeds, self.trials, self.contenders):
            setting = trial.sample, trial.threads if self.has_threads else None, seed
            for verifier, question in itertools.product(verifiers, trial.questions):
                facts = json.dumps([source, variant.builder(trial.sample), verifier, setting, question])
                key = hashlib.sha256(facts.encode()).hexdigest()[:16]
                yield Job(key, variant, verifier, *setting, *question)

    def missing(self, rows: Mapping[str, Row]) -> list[Job]:
        """With those that failed, since a library may have come since, and those that now have more time."""

        def is_done(row: Row | None) -> bool:
            if row is None or row["status"] == FAILED:
                return False
            return row["status"] != TIMEOUT or float(row["time_limit"]) >= (self.time_limit or math.inf)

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
    return {job.verifier} if job.variant.graph == NO_GRAPH else {job.variant.family, job.variant.label}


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
    shares = [] if given["outliers"] is None else _several(given["outliers"])
    if not all(isinstance(share, float) and 0 < share < 1 for share in shares):
        raise InputError(
            f"outliers must be a share between 0 and 1, such as 0.01, not {given['outliers']!r}."
        )
    if given["answer"] is not None and (shares or given["size"] or _several(given["sample"])[:1] != [1]):
        raise InputError("An answer holds for one r on the whole file. Leave it out, or size and sample.")
    seed, threads = whole_number("seed", given["seed"], 0), given["threads"]
    return DataSet(
        name=name,
        file=_of_kind("file", given["file"], str),
        metric=_of_kind("metric", given["metric"], str),
        read=_read_options(given["read"]),
        size=None if given["size"] is None else whole_number("size", given["size"], 1),
        answer=None if given["answer"] is None else _of_kind("answer", given["answer"], str),
        asks_by_share=bool(shares),
        has_threads=threads is not None,
        trials=trials(shares or given["r"], given["k"], given["sample"], 1 if threads is None else threads),
        seeds=range(seed, seed + whole_number("repeats", given["repeats"], 1)),
        time_limit=checked_time_limit(given["time_limit"]),
        shortcuts=_of_kind("shortcuts", given["shortcuts"], bool),
        contenders=_contenders(given),
    )


def _read_options(given: dict[str, Any]) -> ReadOptions:
    given = {name.replace("-", "_"): value for name, value in given.items()}
    _refuse_unknown(given, [field.name for field in dataclasses.fields(ReadOptions)], "a reading option")
    for name, value in given.items():
        if isinstance(default := getattr(ReadOptions(), name), tuple):
            given[name] = tuple(map(str, _several(value)))
        elif type(default) is int:
            whole_number(name, value, 0)
        else:
            _of_kind(name, value, bool if name == "header" or isinstance(default, bool) else str)
    return ReadOptions(**given)


def _contenders(given: dict[str, Any]) -> list[tuple[Variant, list[str]]]:
    verifiers, baselines, skipped = (
        list(dict.fromkeys(_of_kind(key, name, str) for name in _several(given[key])))
        for key in ("verifiers", "baselines", "skip")
    )
    graphs = given["graphs"] or {name: {} for name in PAPER_GRAPHS}
    _refuse_unknown(skipped, graphs, "a graph")
    if not verifiers:
        raise InputError("Each graph needs a verifier. Give at least one, such as 'linear'.")
    variants = [
        variant
        for family, table in graphs.items()
        if family not in skipped
        for variant in _grid(family, given["options"] | _of_kind(f"graphs.{family}", table, dict))
    ]
    scans = list(dict.fromkeys([plain_scan(shortcuts=given["shortcuts"]), *baselines]))
    return [(Variant(NO_GRAPH, NO_GRAPH, NO_GRAPH, {}, []), scans), *((one, verifiers) for one in variants)]


def _grid(family: str, options: dict[str, Any]) -> Iterator[Variant]:
    """Every combination of the options that list several values, labelled by those."""
    graph = _of_kind("graph", options.pop("graph", family), str)
    if NO_GRAPH in (family, graph):
        raise InputError("A scan with no graph is always run. List any others as baselines.")
    scaled = _several(options.pop("scaled", []))
    _refuse_unknown(scaled, options, f"an option of {family}")
    grid = {name: _several(values) for name, values in options.items()}
    for name, values in grid.items():
        kinds = (int,) if name in scaled else (int, float, str)
        if not values or not all(isinstance(value, kinds) and values.count(value) == 1 for value in values):
            wanted = "a whole number" if name in scaled else "a value"
            raise InputError(
                f"{family}'s {name} must be {wanted} or a list of different ones, not {values!r}."
            )
    for chosen in itertools.product(*grid.values()):
        point = dict(zip(grid, chosen, strict=True))
        varied = ",".join(_option(name, value) for name, value in point.items() if len(grid[name]) > 1)
        yield Variant(f"{family}:{varied}" if varied else family, family, graph, point, scaled)


def _option(name: str, value: object) -> str:
    return f"{name}={str(value).lower() if isinstance(value, bool) else value}"


def _several(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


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
