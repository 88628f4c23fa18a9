"""Mixed tables and bits, and a second file read as the first one was."""

import json

import numpy as np
import pytest

from farpoint import InputError
from farpoint._data.dataset import ReadOptions
from farpoint._data.reading import read_dataset

FIRST = "name,x,y,z\na,1,10.5,7\nb,3,30,7\nc,9,20,7\n"


def test_a_mixed_table_keeps_categories_and_gaps(read):
    content = ",size,kind,sold,void\n5,1.5, a ,true,\n3,NA,,False,\n4,2,a,,\n" + "".join(
        f"{row},1,b,true,\n" for row in range(6, 12)
    )
    assert read(content, wants="table").objects.slice(0, 3).to_pydict() == {
        "size": [1.5, None, 2],
        "kind": ["a", None, "a"],
        "sold": ["true", "false", None],
    }
    assert read(content, wants="table", exclude=("sold",), skip_missing=True).positions[:2].tolist() == [0, 2]
    with pytest.raises(InputError, match=r"--scale .* scales each column by itself"):
        read(content, wants="table", scale="minmax")


def test_bits_never_pass_through_floats(read):
    objects = read(f"a,b\n{2**64 - 1},-1\n3,{2**62 + 1}\n", wants="bits").objects
    assert (objects.dtype, objects.tolist()) == (np.uint64, [[2**64 - 1] * 2, [3, 2**62 + 1]])


def test_hashes_in_hexadecimal_stay_text(read):
    assert read("id,hash\n7,ff0e\n5,00a1\n", wants="bits").objects == ["ff0e", "00a1"]
    assert read("ff0e\n00a1\n", "a.txt", wants="bits").objects == ["ff0e", "00a1"]


@pytest.fixture
def read_like(read, tmp_path):
    def read_like(second, **options):
        first = read(FIRST, **options)
        (tmp_path / "second.csv").write_text(second)
        recipe = json.loads(json.dumps(first.recipe))
        return first.objects, read_dataset(
            str(tmp_path / "second.csv"), ReadOptions(), wants="numbers", recipe=recipe
        ).objects

    return read_like


@pytest.mark.parametrize("scale", [None, "standard", "minmax"])
@pytest.mark.parametrize("second", ["y,w,x\n30,0,3.0\n", "q,3,30,8\n", "3,30\n"])
def test_the_same_row_gives_the_same_object(read_like, second, scale):
    first, new = read_like(second, exclude=("z",), scale=scale)
    assert new.tolist() == first[1:2].tolist()


def test_values_beyond_the_first_file_are_beyond_its_scale(read_like):
    assert read_like("z,y,x\n9,49.5,-7\n", scale="minmax")[1].tolist() == [[-1, 2, 2]]


@pytest.mark.parametrize(("second", "message"), [("x,z\n1,2\n", "named 'y'"), ("1,2\n", "2 values.* has 3")])
def test_other_columns_are_refused(read_like, second, message):
    with pytest.raises(InputError, match=message):
        read_like(second)
