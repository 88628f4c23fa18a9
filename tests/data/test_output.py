"""What farpoint writes stays text, and loses nothing."""

import csv
import io
import json
import os
import stat

import numpy as np
import pytest

from farpoint._data.writing.output import atomic_output, terminal_text, write_json
from farpoint._data.writing.text_table import TextTable
from farpoint._runtime.errors import InputError


def write(path, text="new", **options):
    with atomic_output(path, **options) as stream:
        stream.write(text)


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("old")
    return path


def test_the_old_file_stays_until_the_new_one_is_whole(old):
    old.chmod(0o660)
    with atomic_output(old) as stream:
        stream.write("né\n")
        stream.flush()
        assert old.read_text() == "old"
    assert old.read_bytes() == "né\n".encode()
    assert stat.S_IMODE(old.stat().st_mode) == 0o660
    assert list(old.parent.iterdir()) == [old]


def test_a_failure_leaves_the_old_file_and_no_litter(old):
    def interrupted():
        with atomic_output(old, binary=True) as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_overwritten(old, link):
    output = old
    if link:
        link(old, output := old.with_name("link"))
    with pytest.raises(InputError, match="is the input file"):
        write(output, inputs=["-", old.with_name("gone"), str(old)])
    assert old.read_text() == "old"


def test_a_link_is_written_through(old):
    link = old.with_name("link")
    link.symlink_to(old)
    write(link)
    assert link.is_symlink()
    assert old.read_text() == "new"


@pytest.mark.parametrize("name", ["no/such/folder", "."])
def test_a_path_that_cannot_be_written(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"):
        write(tmp_path / name)


def test_standard_output_is_appended_to(capfd):
    os.write(1, b"before ")
    write("/dev/stdout")
    assert capfd.readouterr().out == "before new"


def test_a_pipe_is_written_and_its_closing_is_not_an_input_error(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    write(fifo)
    assert os.read(reader, 9) == b"new"
    with pytest.raises(BrokenPipeError), atomic_output(fifo) as stream:  # noqa: PT012
        os.close(reader)
        stream.write("unread")


def test_terminal_text():
    assert terminal_text("a\x1b[2J\n\x9b\u202e\udc80") == r"a\x1b[2J\n\x9b\u202e\udc80"
    assert terminal_text("lämp 豆 שלום a\\b") == "lämp 豆 שלום a\\b"


def test_csv_holds_no_formulas():
    texts = ["=1+1", "+a", "-1", "@b", " =c", "\t=d", "e;=f", "g\rh", 'plain, "a-b"']
    stream = io.StringIO()
    TextTable.of({"=name": texts, "score": np.full(9, -0.1), "n": [np.int64(-2)] * 9}).write_csv(stream)
    header, *rows = csv.reader(io.StringIO(stream.getvalue(), newline=""))
    assert header == ["'=name", "score", "n"]
    assert [row[0] for row in rows] == ["'=1+1", "'+a", "'-1", "'@b", "' =c", "'\t'=d", "e;'=f", *texts[-2:]]
    assert {tuple(row[1:]) for row in rows} == {("-0.1", "-2")}


def test_csv_on_a_terminal_holds_no_controls():
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    TextTable.of({"a": ["\x1b[2J"]}).write_csv(stream := Terminal())
    assert stream.getvalue() == "a\n\\x1b[2J\n"


def test_json_is_strict_and_keeps_strings():
    text = "=lämp\x1b\x9b\u202e\n\ud800"
    value = {"text": text, "scores": np.array([1.5, np.inf, np.nan]), "n": np.int64(2**62), "set": {10, 9}}
    write_json(stream := io.StringIO(), value)
    assert json.loads(stream.getvalue()) == {
        "text": text,
        "scores": [1.5, None, None],
        "n": 2**62,
        "set": [9, 10],
    }
    assert stream.getvalue().replace("\n", "").isprintable()
