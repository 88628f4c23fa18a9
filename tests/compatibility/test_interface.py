"""A release's public interface may grow, but never shrink.

Each `interface-VERSION.json` is what this file prints when that release's Python runs it. Never edit one.
"""

import copy
import dataclasses
import functools
import importlib
import inspect
import json
import pkgutil
from importlib import metadata
from pathlib import Path

import click
import pytest

import farpoint

LISTINGS = sorted(Path(__file__).parent.glob("interface-*.json"))
MODULES = ["", ".graphs", ".graphs.mrpg", ".inputs", ".kernels", ".kernels.lanes", ".metrics", ".testing"]
MODULES += [".links", ".verify"]
PROTOCOLS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__", "_repr_html_"}
MADE_BY_THE_FRAMEWORK = {"Audit", "Probe", "Space"}
"""Their constructors take private things, and so are not public."""


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).partition(".")[0] == "farpoint"


def is_public(name):
    return not name.startswith("_") or name in PROTOCOLS


def literal(value):
    """A default, in words that depend on no module's path and no library's version."""
    if isinstance(value, tuple | list):
        return f"({', '.join(map(literal, value))})"
    if value is None or isinstance(value, int | float | str):
        return repr(value)
    return getattr(value, "__name__", "an object")


def signature_of(function):
    facts = {"positional": [], "accepts": [], "required": [], "defaults": {}}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            facts["accepts"].append("*" if parameter.kind is parameter.VAR_POSITIONAL else "**")
        elif name != "self" and is_public(name):
            if parameter.kind is not parameter.KEYWORD_ONLY:
                facts["positional"].append(name)
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                facts["accepts"].append(name)
            if parameter.default is parameter.empty:
                facts["required"].append(name)
            else:
                facts["defaults"][name] = literal(parameter.default)
    return facts


def members_of(path, kind, instance=None):
    """What a class has from farpoint, and not from Python or a library."""
    names = set(getattr(instance, "__dict__", ()))
    for base in filter(is_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
    if kind is farpoint.kernels.Probe:
        names &= {"weights", "found", "values"}  # its docstring keeps the rest for the framework
    for name in filter(is_public, names):
        member = getattr(kind, name, None)
        is_method = inspect.isroutine(member) and callable(member)  # a cached property counts as a routine
        yield f"{path}.{name}", signature_of(member) if is_method else {"kind": "attribute"}


def class_facts(kind, exported):
    foreign = [base for own in kind.__mro__ if is_ours(own) for base in own.__bases__ if not is_ours(base)]
    bases = {base.__name__ for base in [*foreign, *kind.__mro__[1:]] if base in foreign or base in exported}
    facts = {
        "bases": sorted(bases - {"ABC", "Generic", "object"}),
        "abstract": sorted(getattr(kind, "__abstractmethods__", ())),
    }
    has_constructor = kind.__name__ not in MADE_BY_THE_FRAMEWORK and not issubclass(kind, Exception)
    return facts | (signature_of(kind) if has_constructor else {})


@functools.cache
def instances():
    """One of each class whose attributes appear only when it is used."""
    spaces = []

    class Spy(farpoint.GraphBuilder):
        def build(self, space):
            spaces.append(space)

    rows = [[float(number)] for number in range(30)]
    made = [farpoint.Index(rows, graph=Spy()), farpoint.OutlierDetector(novelty=True, graph="none").fit(rows)]
    return {type(instance): instance for instance in made + spaces}


def names():
    modules = [importlib.import_module(f"farpoint{suffix}") for suffix in MODULES]
    found = {f"{home.__name__}.{name}": getattr(home, name) for home in modules for name in home.__all__}
    exported, samples = [thing for thing in found.values() if isinstance(thing, type)], instances()
    for path, thing in found.items():
        if isinstance(thing, type) and is_ours(thing):
            yield path, class_facts(thing, exported)
            yield from members_of(path, thing, samples.get(thing))
        else:
            function = inspect.unwrap(thing)
            yield path, signature_of(function) if inspect.isfunction(function) else {}
    yield "farpoint.__version__", {"kind": type(farpoint.__version__).__name__}
    yield from members_of("farpoint.metric()", type(farpoint.metric(name="any")(lambda a, b: 0)))
    # A cluster's answers hold a subclass of Stats that is not exported. Walking imports every package.
    list(pkgutil.walk_packages(farpoint.__path__, "farpoint."))
    for kind in farpoint.Stats.__subclasses__():
        yield from members_of("farpoint.Stats on a cluster", kind)


def parts():
    built_in = {
        "metric": farpoint.metrics.farpoint_metrics(),
        "graph": farpoint.graphs.farpoint_graphs(),
        "verifier": farpoint.verify.farpoint_verifiers(),
    }
    for kind, offered in built_in.items():
        for part in offered:
            fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
            options = {field.name: literal(getattr(part, field.name)) for field in fields if field.init}
            for name in (part.name, *part.aliases):
                yield f"{kind} {name}", {"name": part.name, "defaults": options}


def flag_facts(flag):
    # Versions of click differ in how they say that there is no default.
    default = flag.default if isinstance(flag.default, int | float | str | tuple | list) else None
    if getattr(flag, "is_flag", False):
        return {"kind": "switch", "default": literal(bool(default))}
    facts = {"kind": f"{flag.nargs} value", "default": literal(default), "accepts": ["integer"]}
    if not isinstance(flag.type, click.types.IntParamType):
        facts["accepts"] += (
            ["float"] if isinstance(flag.type, click.types.FloatParamType) else ["float", "text"]
        )
    if flag.multiple:
        facts["accepts"].append("repeats")
    return facts | {"choices": list(getattr(flag.type, "choices", ()))}


def commands(path, command, parent=None):
    context = click.Context(command, parent, **command.context_settings)
    flags = command.get_params(context)
    spellings = {flag: sorted(flag.opts + flag.secondary_opts, key=len) for flag in flags}
    yield (
        path,
        {
            "positional": [flag.name for flag in flags if isinstance(flag, click.Argument)],
            "required": [spellings[flag][0] for flag in flags if flag.required],
        },
    )
    for flag in flags:
        for spelling in spellings[flag]:
            yield f"{path} {spelling}", flag_facts(flag)
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from commands(f"{path} {name}", command.get_command(context, name), context)


def interface():
    main = metadata.entry_points(group="console_scripts")["farpoint"].load()
    found = dict([*names(), *parts(), *commands("$ farpoint", main)])
    return {path: {key: fact for key, fact in found[path].items() if fact} for path in sorted(found)}


def is_kept(key, then, now):
    if key in ("required", "abstract"):
        return set(now) <= set(then)
    if key == "positional":
        return list(now[: len(then)]) == list(then)
    if key == "choices" and not (then and now):
        return not now  # no choices means any value
    if key == "defaults":
        return dict(then).items() <= dict(now).items()
    return then == now if isinstance(then, str) else set(then) <= set(now)


def breaks(released, present):
    """A line for each way in which a program written against `released` could fail on `present`."""
    found = [f"{path} is gone" for path in released if path not in present]
    for path in released.keys() & present.keys():
        for key in released[path].keys() | present[path].keys():
            then, now = released[path].get(key, ()), present[path].get(key, ())
            if not is_kept(key, then, now):
                found.append(f"{path}: {key} was {then}, and is {now}")
    return sorted(found)


@pytest.fixture(scope="module")
def present():
    return interface()


@pytest.fixture(scope="module")
def first_release():
    return json.loads((Path(__file__).parent / "interface-0.1.0.json").read_text())


@pytest.mark.parametrize("listing", LISTINGS, ids=lambda path: path.stem)
def test_nothing_released_has_gone_or_changed(listing, present):
    found = breaks(json.loads(listing.read_text()), present)
    assert not found, "\n".join(found)


def test_the_first_releases_part_names_cannot_be_taken(first_release):
    bases = {"metric": farpoint.Metric, "graph": farpoint.GraphBuilder, "verifier": farpoint.Verifier}
    listed = [path.split() for path in first_release if path.split()[0] in bases]
    assert {kind for kind, _ in listed} == set(bases)
    for kind, name in listed:
        members = dict.fromkeys(bases[kind].__abstractmethods__) | {"name": name}
        with pytest.raises(farpoint.PluginError, match=f"'{name}' is taken by farpoint"):
            farpoint.register(type("Rival", (bases[kind],), members))


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda data, r, k=1, *, seed=0: 0, []),
        (lambda data, r=1, k=1, more=2, seed=0, *, other=3: 0, []),
        (lambda data, r, k=2, *, seed=0: 0, ["defaults"]),
        (lambda data, r, k=1.0, *, seed=0: 0, ["defaults"]),
        (lambda data, r, k, *, seed=0: 0, ["defaults", "required"]),
        (lambda data, r, k=1, *, seed=0, more: 0, ["required"]),
        (lambda r, data, k=1, *, seed=0: 0, ["positional"]),
        (lambda data, r, more=0, k=1, *, seed=0: 0, ["positional"]),
        (lambda data, r, *, k=1, seed=0: 0, ["positional"]),
        (lambda data, /, r, k=1, *, seed=0: 0, ["accepts"]),
        (lambda data, r, k=1: 0, ["accepts", "defaults"]),
    ],
)
def test_the_check_tells_a_broken_signature_from_a_wider_one(changed, broken):
    released = {"f": signature_of(lambda data, r, k=1, *, seed=0: 0)}
    assert [line.split()[1] for line in breaks(released, {"f": signature_of(changed)})] == broken


def with_flag(monkeypatch, spelling, **changes):
    """Change or, with no changes, remove a flag of `farpoint detect`."""
    main = metadata.entry_points(group="console_scripts")["farpoint"].load()
    command = main.get_command(click.Context(main), "detect")
    (flag,) = (flag for flag in command.params if spelling in flag.opts)
    changed = copy.copy(flag)
    vars(changed).update(changes)
    others = [other for other in command.params if other is not flag]
    monkeypatch.setattr(command, "params", [*others, changed] if changes else others)


@pytest.mark.parametrize(
    ("damage", "report"),
    [
        (lambda patch: patch.setattr(farpoint, "__all__", set(farpoint.__all__) - {"top"}), "top is gone"),
        (lambda patch: patch.delattr(farpoint.Index, "score_new"), "farpoint.Index.score_new is gone"),
        (lambda patch: patch.setattr(farpoint.Stats, "__annotations__", {}), "Stats.verified is gone"),
        (lambda patch: patch.setitem(farpoint.detect.__kwdefaults__, "seed", 1), "farpoint.detect: defaults"),
        (
            lambda patch: patch.setattr(farpoint.Verifier, "__abstractmethods__", {"new"}),
            "Verifier: abstract",
        ),
        (lambda patch: patch.setattr(farpoint.metrics, "farpoint_metrics", list), "metric euclidean is gone"),
        (lambda patch: with_flag(patch, "--seed"), "detect --seed is gone"),
        (lambda patch: with_flag(patch, "--quiet", opts=["--quiet"]), "detect -q is gone"),
        (lambda patch: with_flag(patch, "--seed", default=1), "detect --seed: default"),
        (lambda patch: with_flag(patch, "--threads", required=True), "detect: required"),
        (lambda patch: with_flag(patch, "-r", type=click.INT), "detect -r: accepts"),
        (lambda patch: with_flag(patch, "--format", type=click.Choice(["csv"])), "detect --format: choices"),
    ],
)
def test_the_check_sees_damage_to_the_real_package(first_release, present, monkeypatch, damage, report):
    damage(monkeypatch)
    new = set(breaks(first_release, interface())) - set(breaks(first_release, present))
    assert any(report in line for line in new)


if __name__ == "__main__":
    lines = (f"{json.dumps(path)}: {json.dumps(facts)}" for path, facts in interface().items())
    print("{", ",\n".join(lines), "}", sep="\n")
