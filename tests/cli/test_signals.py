"""Signals leave no temporary file and no traceback. Each program signals itself at the right moment."""

import os
import signal
import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")

PRELUDE = """
import os, runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
def command_line():
    runpy.run_module("farpoint", run_name="__main__")
"""


def run(folder, program, *arguments):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(program), *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, cwd=folder)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_build_that_is_ended_leaves_nothing(tmp_path, name):
    (tmp_path / "points.csv").write_text("0\n1\n2\n")
    program = f"""
        import farpoint
        farpoint.Index = lambda *_, **__: signal.raise_signal(signal.{name})
        command_line()
    """
    done = run(tmp_path, program, "build", "points.csv", "-o", "index")
    assert done.returncode == -getattr(signal, name), done.stderr
    assert os.listdir(tmp_path) == ["points.csv"]  # noqa: PTH208


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_while_writing_leaves_the_earlier_file(tmp_path, name):
    (tmp_path / "first").write_text("earlier")
    program = f"""
        from farpoint._data.writing.output import atomic_output
        with atomic_output("first"), atomic_output("second"):
            signal.raise_signal(signal.{name})
    """
    assert run(tmp_path, program).returncode == -getattr(signal, name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first": "earlier"}


def test_writing_respects_the_programs_own_handlers_and_children(tmp_path):
    program = """
        from farpoint._data.writing.output import atomic_output
        signal.signal(signal.SIGHUP, lambda *_: print("handled"))
        with atomic_output("result") as stream:
            if not os.fork():
                signal.raise_signal(signal.SIGTERM)
            os.wait()
            signal.raise_signal(signal.SIGHUP)
            stream.write("whole")
        print(signal.getsignal(signal.SIGTERM).name)
    """
    assert run(tmp_path, program).stdout.split() == ["handled", "SIG_DFL"]
    assert (tmp_path / "result").read_text() == "whole"


@pytest.mark.parametrize(
    ("module", "reaction", "argument"),
    [
        ("click", "raise", "plugins"),
        ("numpy", "raise", "--help"),
        ("numpy", "raise ImportError('broken installation')", "plugins"),
        ("numpy", "pass", "plugins"),
    ],
)
def test_ctrl_c_during_an_import(tmp_path, module, reaction, argument):
    program = f"""
        class Finder:
            def find_spec(self, name, *_):
                if name == {module!r}:
                    try:
                        signal.raise_signal(signal.SIGINT)
                    except KeyboardInterrupt:
                        {reaction}
        sys.meta_path.insert(0, Finder())
        command_line()
    """
    done = run(tmp_path, program, argument)
    assert (done.returncode, done.stdout, done.stderr.removesuffix("Interrupted.\n")) == (130, "", "")


def test_a_second_ctrl_c_ends_an_import_that_hangs(tmp_path):
    program = """
        class Finder:
            def find_spec(self, name, *_):
                while name == "numpy":
                    signal.raise_signal(signal.SIGINT)
        sys.meta_path.insert(0, Finder())
        command_line()
    """
    done = run(tmp_path, program, "plugins")
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")
