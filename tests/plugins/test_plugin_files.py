"""`--plugin FILE.py`, and what an unknown name is told."""

import numpy as np
import pytest
from click.testing import CliRunner

import farpoint
from farpoint._cli import COMMANDS, main
from samples import P

METRIC = """
import numpy as np
import farpoint

@farpoint.metric
def city(a, b, scale=1.0):
    return scale * np.abs(a - b).sum()

halved = city.with_options(scale=0.5)

class Chain(farpoint.GraphBuilder):
    name = "chain"

    def build(self, space):
        return np.roll(np.arange(len(space)), 1)[:, None]
"""


@pytest.fixture
def run(site, monkeypatch):
    monkeypatch.chdir(site)
    np.save("points.npy", P)

    def run(source, *arguments):
        (site / "mine.py").write_text(source)
        return CliRunner().invoke(main, [*arguments, "--plugin", "mine.py"])

    return run


DETECT = ("detect", "points.npy", "-r", "1", "-k", "2", "--format", "ids")


def test_a_file_adds_what_it_defines(run):
    assert run(METRIC, *DETECT, "--metric", "city", "--graph", "chain").stdout.split() == ["0", "3", "4"]
    assert run(METRIC, "build", "points.npy", "--metric", "city:scale=0.5", "-o", "saved").exit_code == 0
    assert run(METRIC, "detect", "saved", *DETECT[2:]).stdout.split() == ["4"]


def test_a_file_with_hooks_adds_only_what_they_return(run):
    hook = "@farpoint.hookimpl\ndef farpoint_metrics():\n    return [halved]\n"
    assert run(METRIC + hook, *DETECT, "--metric", "city").stdout.split() == ["4"]
    assert "Unknown graph" in run(METRIC + hook, *DETECT, "--graph", "chain").stderr


def test_the_listing_gives_the_form_and_the_line_that_rules_out_a_faster_one(run):
    listed = run(METRIC.replace("np.abs(a - b).sum()", "np.median(np.abs(a - b))"), "plugins").stdout
    assert "metric city mine.py pairs" in " ".join(listed.split())
    assert "city: Not vectors: it calls median, which has no vector form (mine.py, line 7)." in listed


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ny = x / 0", "mine.py cannot be loaded, at line 2. ZeroDivisionError"),
        ("def city(a, b:", "mine.py cannot be loaded. SyntaxError"),
        ("def city(a, b): return 0", "adds nothing. Decorate"),
        (METRIC.replace("def city", "def l2").replace("city.", "l2."), "'l2' is taken"),
        ("def farpoint_metrics(): return []", "must mark farpoint_metrics"),
    ],
)
def test_a_faulty_file_is_an_error_that_names_the_cause(run, source, message):
    result = run(source, *DETECT)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_the_flag(command):
    result = CliRunner().invoke(main, [command, "--plugin", "absent.py"])
    assert (result.exit_code, "'absent.py' is none" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *[
            ("euclidian", "euclidean"),
            ("Bray-Curtis", "braycurtis"),
            ("levenstein", "levenshtein"),
            ("L2", "l2"),
        ],
        *[("linf", "chebyshev"), ("mahalonobis", "mahalanobis"), ("bit_hamming", "bit-hamming")],
        *[
            (name, None)
            for name in (
                "wminkowski",
                "l3",
                "ddtw",
                "hellinger",
                "nan_euclidean",
                "damerau-levenshtein",
                "jaro",
            )
        ],
    ],
)
def test_an_unknown_name_is_offered_only_the_same_distance_or_a_function(typed, meant):
    with pytest.raises(farpoint.InputError, match="Any function of two objects") as refusal:
        farpoint.detect(P, 1, 1, metric=typed)
    assert str(refusal.value).partition(" Choose")[0] == f"Unknown metric {typed!r}." + (
        f" Did you mean {meant!r}?" if meant else ""
    )
