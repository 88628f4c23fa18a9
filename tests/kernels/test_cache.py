"""The disk cache never hands out code that was made from something else."""

import enum
import os
import subprocess
import sys
import time
from collections import namedtuple

import filelock
import numba
import numpy as np
import platformdirs
import pytest

from farpoint.kernels import kernel, lanes
from farpoint.kernels._numba import cache, fingerprint

SCRIPT = """
from typing import NamedTuple
import numpy as np
from farpoint.kernels import inline, kernel

class Weights(NamedTuple):
    {first}: float
    {second}: float

@inline
def doubled(weights):
    return Weights(wx=2 * weights.wx, wy=2 * weights.wy)

@inline
def weigh(weights, x, y):
    return weights.wx * x + weights.wy * y

@kernel
def edited(weights):
    return weigh(weights, 1.0, 1.0) + weigh(doubled(weights), 1.0, 1.0) + {offset}

@kernel
def nested(data):
    return data[0][0] * data[1].wx

weights = Weights(wx=1.0, wy=100.0)
print(edited(weights), nested((np.ones(1), weights)), len(weigh.stats.cache_hits))
"""


def test_a_script_is_edited_between_runs(tmp_path):
    def run(first, second, offset):
        command = [sys.executable, "-c", SCRIPT.format(first=first, second=second, offset=offset)]
        environment = os.environ | {"FARPOINT_CACHE": str(tmp_path)}
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    assert run("wx", "wy", 0) == ["303.0", "1.0", "0"]
    assert run("wx", "wy", 1) == ["304.0", "1.0", "1"]
    assert run("wy", "wx", 1) == ["304.0", "1.0", "0"]


def test_namesakes_from_different_processes_keep_their_own_code(tmp_path):
    """As in a notebook, where a cell is edited and run again."""
    program = """
import sys
from farpoint.kernels import inline, kernel
for value in sys.argv[1:]:
    exec(f"@inline\\ndef part(x): return x + {value}\\n@kernel\\ndef whole(x): return part(x)")
    print(whole(0))
"""
    environment = os.environ | {"FARPOINT_CACHE": str(tmp_path)}
    for values in (["1"], ["2"], ["1", "2"]):
        output = subprocess.check_output([sys.executable, "-c", program, *values], text=True, env=environment)
        assert output.split() == values


def calling(helper):
    return lambda: helper


def nested_type(fields):
    pair = namedtuple("Pair", fields)(1.0, 2.0)
    return numba.typeof((1, ((pair, pair),)))


@pytest.mark.parametrize(
    "versions",
    [
        [nested_type("x y"), nested_type("y x")],
        [calling(namedtuple("Pair", "x y", defaults=[value])) for value in (1, 2)],
        [calling(enum.IntEnum("Mode", members)) for members in ("fast slow", "slow fast")],
        [calling(lambda x, y: x - y), calling(lambda y, x: y - x)],
        [calling(numba.vectorize(lambda x: x + 1)), calling(numba.vectorize(lambda x: x + 2))],
        [calling(numba.njit(locals={"y": kind})(lambda x: x)) for kind in (numba.int8, numba.int64)],
    ],
    ids=["field order", "field default", "enum", "parameter order", "ufunc", "declared type"],
)
def test_what_changes_the_code_changes_the_key(versions):
    assert fingerprint.fingerprint(versions[0]) != fingerprint.fingerprint(versions[1])


def test_the_lane_operators_are_in_the_key_of_only_what_uses_lanes(monkeypatch):
    def fingerprints():
        return fingerprint.fingerprint(lambda x: x + 1), fingerprint.fingerprint(
            lambda x: lanes.load(x, 0, 4) + 1
        )

    plain, with_lanes = fingerprints()
    monkeypatch.setattr(fingerprint, "_lane_operators", lambda: "edited")
    assert fingerprints()[0] == plain
    assert fingerprints()[1] != with_lanes


@pytest.mark.skipif(os.name != "posix", reason="needs a passwd database")
@pytest.mark.parametrize("unexpanded", [False, True])
def test_a_user_without_a_home_compiles_without_a_cache(tmp_path, monkeypatch, unexpanded):
    def no_entry(uid):
        raise KeyError(uid)

    for name in ("HOME", "XDG_CACHE_HOME", "FARPOINT_CACHE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", no_entry)
    if unexpanded:  # what older versions of platformdirs give
        monkeypatch.setattr(platformdirs, "user_cache_dir", lambda name: f"~/.cache/{name}")
    monkeypatch.chdir(tmp_path)
    assert kernel(lambda values: values[0] + 1)(np.ones(1)) == 2
    assert list(tmp_path.iterdir()) == []


TURNS = """
import logging, sys
from farpoint.kernels import kernel

class Pause(logging.Handler):
    def emit(self, record):
        print("compiling", flush=True)
        sys.stdin.readline()

class Waiting(logging.Handler):
    def emit(self, record):
        if "not acquired" in record.msg:
            print("waiting", flush=True)
            logging.getLogger("filelock").removeHandler(self)

for name, handler in ("farpoint.compile", Pause()), ("filelock", Waiting()):
    logging.getLogger(name).setLevel(logging.DEBUG)
    logging.getLogger(name).addHandler(handler)
print(kernel(lambda x: x + 1)(1))
"""


@pytest.mark.parametrize("dies", [False, True])
def test_processes_take_turns_at_a_kernel(tmp_path, dies):
    def start():
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        environment = os.environ | {"FARPOINT_CACHE": str(tmp_path)}
        return subprocess.Popen([sys.executable, "-c", TURNS], env=environment, **pipes)

    with start() as first:
        assert first.stdout.readline() == "compiling\n"
        with start() as second:
            assert second.stdout.readline() == "waiting\n"
            if dies:
                first.kill()
            else:
                assert first.communicate("\n")[0] == "2\n"
            # Well short of the time after which it would stop waiting anyway.
            assert second.communicate("\n", timeout=45)[0].split() == ["compiling", "2"][not dies :]
    assert [path.suffix for path in tmp_path.iterdir()] == [".kernel"]


def test_a_failed_compilation_leaves_nobody_waiting(tmp_path, monkeypatch):
    monkeypatch.setenv("FARPOINT_CACHE", str(tmp_path))
    with pytest.raises(numba.TypingError):
        kernel(lambda values: values.no_such_thing)(np.ones(1))
    for path in tmp_path.glob("*.lock"):
        filelock.FileLock(path).acquire(blocking=False).lock.release()
    assert not list(tmp_path.glob("*.kernel"))


def test_entries_that_were_long_unused_are_dropped(tmp_path, monkeypatch):
    def adding(number):
        return kernel(lambda x: x + number)(0)

    monkeypatch.setenv("FARPOINT_CACHE", str(tmp_path))
    assert adding(1) == 1
    (used,) = tmp_path.iterdir()
    assert adding(2) == 2
    (unused,) = set(tmp_path.iterdir()) - {used}
    (foreign := tmp_path / "notes.kernel").touch()
    for path in (used, unused, foreign):
        os.utime(path, (time.time() - 40 * 86400,) * 2)
    cache._drop_unused.cache_clear()  # as in a new process
    assert (adding(1), adding(3)) == (1, 3)
    assert [path.exists() for path in (used, unused, foreign)] == [True, False, True]


CALLS = """
import numba, numpy as np
from farpoint.kernels import inline, kernel, sort

@inline
def least(values, ids):
    sort(values, ids)
    print("sorted", values[0])
    return ids[0]

given = lambda: (np.array([3.0, 1.0, 2.0]), np.arange(3, dtype=np.int32))
ours = kernel(lambda values, ids: least(values, ids))
print(ours(*given()), len(ours.stats.cache_hits))
print(numba.njit(lambda values, ids: least(values, ids))(*given()))
"""


def test_an_entry_brings_the_kernels_that_it_calls_and_serves_plain_numba_too(tmp_path):
    def run():
        environment = os.environ | {"FARPOINT_CACHE": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", CALLS], text=True, env=environment).split()

    assert run() == ["sorted", "1.0", "1", "0", "sorted", "1.0", "1"]
    min(tmp_path.iterdir(), key=lambda path: path.stat().st_mtime_ns).unlink()  # the innermost
    assert run() == ["sorted", "1.0", "1", "1", "sorted", "1.0", "1"]


@kernel
def is_even(number):
    return True if number == 0 else is_odd(number - 1)


@kernel
def is_odd(number):
    return False if number == 0 else is_even(number - 1)


def test_kernels_that_call_one_another_in_a_circle_are_not_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("FARPOINT_CACHE", str(tmp_path))
    assert [is_even(4), is_odd(4)] == [True, False]
    assert not list(tmp_path.glob("*.kernel"))
