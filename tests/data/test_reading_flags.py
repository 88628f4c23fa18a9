"""The reading flags, standard input, and what a small file imports."""

import gzip
import subprocess
import sys

import click
import numpy as np
import pytest
from click.testing import CliRunner

from farpoint._cli.reading import reading_options
from farpoint._data.dataset import ReadOptions
from farpoint._data.reading import read_dataset
from farpoint._runtime.errors import InputError


def options_from(arguments):
    @click.command()
    @click.argument("file")
    @reading_options
    @click.option("-k", default=3)
    def command(file, read_options, k):
        assert (file, k) == ("data", 3)
        return read_options

    return command(["data", *arguments.split()], standalone_mode=False)


def test_no_flags_leave_everything_to_detection():
    assert options_from("") == ReadOptions()


def test_every_flag():
    assert options_from(
        "--columns a,b --columns c --exclude d --id-column e --scale minmax --skip-missing "
        "--input-format CSV --no-header --skip-lines 2 --delimiter tab --decimal , "
        "--encoding cp1251 --array X"
    ) == ReadOptions("csv", ("a,b", "c"), ("d",), "e", "minmax", True, False, 2, "\t", ",", "cp1251", "X")


@pytest.mark.parametrize("content", [b"x,y\n1,2\n3,4\n", gzip.compress(b"1 2\n3 4\n")], ids=["csv", "gzip"])
def test_standard_input(content):
    with CliRunner().isolation(input=content):
        assert read_dataset("-", ReadOptions(), wants="numbers").objects.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_a_path_that_cannot_be_read(read, name):
    with pytest.raises(InputError, match=r"cannot be read|has no data files"):
        read(name=name)


def test_common_formats_import_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text('n,x,y\na,1.5,"1,200.5"\n \nb,,2\n')
    (tmp_path / "a.txt").write_text("a\nb\n")
    np.save(tmp_path / "a.npy", np.eye(2))
    script = """
import sys
from farpoint._data.reading import ReadOptions, read_dataset
before = set(sys.modules)
for name in sys.argv[1:]:
    read_dataset(name, ReadOptions(skip_missing=True), wants="any")
print(*set(sys.modules) - before)
"""
    done = subprocess.run(
        [sys.executable, "-c", script, *tmp_path.iterdir()], capture_output=True, text=True, check=True
    )
    assert "pyarrow.csv" in done.stdout.split()
    assert not {"pandas", "sklearn", "scipy.sparse", "pyarrow.compute", "h5py"} & set(done.stdout.split())
