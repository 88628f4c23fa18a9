"""Entry points, faulty plugins, `farpoint.register` and `farpoint plugins`."""

import numpy as np
import pytest
from click.testing import CliRunner

import farpoint
from farpoint._cli import main
from farpoint._plugins.registry import registry
from samples import P

PLUGIN = '''
import farpoint

@farpoint.metric(name={name!r}, takes="any")
def gap(a, b, scale=1.0):
    """The gap between two numbers."""
    return scale * abs(a - b)

@farpoint.hookimpl
def farpoint_metrics():
    return [gap]
'''
OTHER = PLUGIN.format(name="other")


def outliers(**parts):
    return farpoint.detect(P, 1, 2, **parts).outliers.tolist()


def test_an_installed_plugin_is_used_by_name_and_listed_with_its_source(install):
    install("sound", PLUGIN.format(name="gap"))
    assert outliers(metric="gap") == [0, 3, 4]
    assert outliers(metric="gap:scale=0.5") == [4]
    listed = CliRunner().invoke(main, ["plugins", "--check"])
    assert (listed.exit_code, listed.stderr) == (0, "")
    rows = [" ".join(line.split()) for line in listed.stdout.splitlines()]
    assert "metric gap sound 1.0 (sound) python The gap between two numbers." in rows
    assert "scale=1.0" in CliRunner().invoke(main, ["plugins", "--options"]).stdout


@pytest.mark.parametrize(
    ("source", "report"),
    [
        ("import no_such_module", "cannot be loaded. ModuleNotFoundError"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "has no hook"),
        (OTHER.replace("farpoint_metrics", "farpoint_metric"), "Did you mean 'farpoint_metrics'"),
        (OTHER.replace("@farpoint.hookimpl", ""), "must mark farpoint_metrics"),
        (OTHER.replace("farpoint_metrics()", "farpoint_metrics(extra)"), "extra"),
        (OTHER.replace("[gap]", "1 / 0"), "faulty hook farpoint_metrics. ZeroDivisionError"),
        (OTHER.replace("[gap]", "gap"), "must return a list"),
        (OTHER.replace("[gap]", "[abs]"), "not an instance of farpoint.Metric"),
        (OTHER.replace("farpoint_metrics", "farpoint_graphs"), "not an instance of farpoint.GraphBuilder"),
        (PLUGIN.format(name="euclidean"), "'euclidean' is taken by farpoint.metrics"),
        (PLUGIN.format(name="a:b"), "needs a `name`"),
    ],
)
def test_a_faulty_plugin_is_reported_by_name_and_leaves_the_others_working(install, source, report):
    install("faulty", source)
    install("sound", PLUGIN.format(name="gap"))
    with pytest.warns(RuntimeWarning, match="The plugin faulty 1.0") as warned:
        assert outliers(metric="gap") == outliers(metric="euclidean") == [0, 3, 4]
    assert len(warned) == 1
    assert report in str(warned[0].message)
    with pytest.raises(farpoint.InputError, match=r"Unknown metric 'other'.*The plugin faulty"):
        outliers(metric="other")


@pytest.mark.filterwarnings("always")
def test_the_first_plugin_keeps_a_contested_name_and_the_second_its_other_parts(install):
    install(
        "second", PLUGIN.format(name="gap") + OTHER.replace("gap", "spare").replace("[spare]", "[gap, spare]")
    )
    install("first", PLUGIN.format(name="gap"))
    listed = CliRunner().invoke(main, ["plugins", "--check"])
    assert listed.exit_code == 1
    assert "second 1.0" in listed.stderr
    assert "'gap' is taken by first 1.0" in listed.stderr
    sources = {entry.part.name: entry.source for entry in registry().entries}
    assert (sources["gap"], sources["other"]) == ("first 1.0 (first)", "second 1.0 (second)")


def test_a_plugin_may_use_farpoint_while_it_is_imported(install):
    install("eager", PLUGIN.format(name="gap") + "farpoint.detect([1, 2], 1, 1)")
    assert outliers(metric="gap") == [0, 3, 4]


def test_a_notebook_cell_can_be_run_again_and_hides_an_installed_part(install):
    install("sound", PLUGIN.format(name="gap"))
    cell = "@farpoint.register\n@farpoint.metric(takes='any')\ndef gap(a, b): return abs(a - b) / {}"
    for divisor, expected in ((2, [4]), (8, [])):
        exec(cell.format(divisor), {"farpoint": farpoint, "__name__": "__main__"})
        assert outliers(metric="gap") == expected
    assert [entry.source for entry in registry().entries if entry.part.name == "gap"] == [
        "farpoint.register in __main__"
    ]


@pytest.mark.usefixtures("site")
def test_a_class_can_be_registered():
    @farpoint.register
    class Empty(farpoint.GraphBuilder):
        name = "empty"

        def build(self, space):
            return [[-1]] * len(space)

    assert isinstance(Empty, type)
    assert farpoint.detect(P, 1, 2, graph="empty").stats.graph == "empty"


@pytest.mark.usefixtures("site")
def test_register_refuses_built_in_names_and_bare_functions():
    with pytest.raises(farpoint.InputError, match="'l2' is taken"):
        farpoint.register(farpoint.metric(name="mine", aliases=["l2"])(lambda a, b: 0))
    with pytest.raises(farpoint.InputError, match="Decorate"):
        farpoint.register(lambda a, b: 0)
    assert outliers(metric="l2") == [0, 3, 4]


def scaled_gap(scale, name, *aliases):
    return farpoint.metric(name=name, aliases=aliases, takes="any")(lambda a, b: scale * abs(a - b))


BUILT_IN, THEIRS = [4], [0, 3, 4]
"""The outliers under the later built-in metric, and under a plugin's."""


@pytest.fixture
def add_built_in(site, monkeypatch):
    """Start afresh in a release that has one more built-in metric."""
    released = farpoint.metrics.farpoint_metrics()

    def add(part):
        hook = farpoint.hookimpl(lambda: [*released, part])
        monkeypatch.setattr(farpoint.metrics, "farpoint_metrics", hook)
        registry.cache_clear()

    return add


@pytest.fixture(params=["install", "register"])
def take(request, install):
    """Give a name to a metric of the user's, in each of the two ways."""

    def take(name):
        if request.param == "register":
            farpoint.register(scaled_gap(1, name))
        else:
            install("theirs", PLUGIN.format(name=name))
            registry.cache_clear()

    return take


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("taken", "kept"), [("later", "newer"), ("newer", "later")])
def test_a_later_built_in_gives_up_the_name_that_is_taken_and_keeps_its_other(
    add_built_in, take, taken, kept
):
    add_built_in(scaled_gap(0.5, "later", "newer"))
    assert outliers(metric=taken) == BUILT_IN
    take(taken)
    assert (outliers(metric=taken), outliers(metric=kept)) == (THEIRS, BUILT_IN)
    listed = CliRunner().invoke(main, ["plugins", "--check"])
    assert (listed.exit_code, listed.stderr) == (0, "")
    rows = [line.split()[:3] for line in listed.stdout.splitlines()]
    assert ["metric", kept, "farpoint.metrics"] in rows
    assert sum(taken in row for row in rows) == 1


def test_a_later_built_in_with_no_name_left_is_not_listed(add_built_in, take):
    later = scaled_gap(0.5, "later")
    add_built_in(later)
    take("later")
    assert all(entry.part is not later for entry in registry().entries)


@pytest.mark.filterwarnings("error")
def test_a_later_alias_of_a_released_part_gives_way_alone(site, take, monkeypatch):
    l2 = registry().find("metric", "l2")
    monkeypatch.setattr(type(l2), "aliases", (*l2.aliases, "straight"))
    take("straight")
    assert registry().find("metric", "straight").name == "straight"
    assert registry().find("metric", "euclidean").name == "l2"
    with pytest.raises(farpoint.InputError, match="'euclidean' is taken"):
        farpoint.register(scaled_gap(1, "euclidean"))


@pytest.mark.usefixtures("site")
def test_a_name_is_reserved_for_its_own_kind_only(add_built_in):
    add_built_in(scaled_gap(0.5, "linear"))
    farpoint.register(scaled_gap(1, "linear"))
    assert outliers(metric="linear", verifier="linear") == THEIRS


def test_two_built_ins_cannot_share_a_name(add_built_in):
    add_built_in(scaled_gap(1, "later", "l2"))
    with pytest.raises(farpoint.PluginError, match="'l2' is taken"):
        registry()


def saved(path, metric):
    farpoint.Index(np.arange(40.0).tolist(), metric=metric, graph="none").save(path)
    return path


def test_an_index_of_a_users_metric_does_not_open_with_a_later_built_in(site, add_built_in):
    farpoint.register(scaled_gap(1, "later"))
    path = saved(site / "theirs.index", "later")
    add_built_in(scaled_gap(1.000001, "later"))
    with pytest.raises(farpoint.InputError, match="'later' gives other distances"):
        farpoint.load(path)
    farpoint.register(scaled_gap(1, "later"))
    assert farpoint.load(path).detect(1, 2).outliers.tolist() == [0, 39]


def test_an_index_of_a_later_built_in_does_not_open_with_a_users_metric(site, add_built_in, take):
    add_built_in(scaled_gap(0.5, "later", "newer"))
    before = saved(site / "before.index", "later")
    take("later")
    after = saved(site / "after.index", "newer")
    for path, refusal in ((before, "'later' gives other distances"), (after, "Give it again")):
        with pytest.raises(farpoint.InputError, match=refusal):
            farpoint.load(path)
        assert farpoint.load(path, metric="newer").detect(1, 4).outliers.tolist() == [0, 1, 38, 39]
