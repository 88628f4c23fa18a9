"""Choosing columns, skipping rows, scaling and exact values."""

import numpy as np
import pytest

from farpoint._runtime.errors import InputError

TABLE = "n,code,Name,x,y\n1,007,null,1.5,10\n2,010,NA,2.5,30\n3,4,c,6.5,20\n"


def test_notes_say_what_was_used_and_what_was_not(read):
    notes = read(TABLE, exclude=("code",)).notes
    assert notes[0] == "Read 3 rows of 3 numbers from columns 'n', 'x', 'y'."
    assert notes[1] == "Columns left out: 'code' (excluded), 'Name' (text such as 'null')."
    assert notes[2].startswith("Column 'n' looks like a row number")
    assert not any("row number" in note for note in read(TABLE, id_column="n").notes)


@pytest.mark.parametrize("columns", [("y,x",), ("y", "X"), ("5,4",), (" y , 4-4",)])
def test_columns_by_name_and_number(read, columns):
    assert read(TABLE, columns=columns).objects.tolist() == [[10, 1.5], [30, 2.5], [20, 6.5]]


def test_a_name_beats_a_list_and_a_number(read):
    content = '"a,b",a,b,1\n5,6,7,8\n'
    assert read(content, columns=("a,b", "1"), header=True).objects.tolist() == [[5, 8]]


def test_labels_and_text_keep_their_spelling(read):
    assert read(TABLE, id_column="code").labels == ["007", "010", "4"]
    assert read(TABLE, wants="text").objects == ["null", "NA", "c"]
    assert read(TABLE, wants="text", columns=("code",)).objects == ["007", "010", "4"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TABLE, {"columns": ("z",)}, "no column 'z'.*'n', 'code'.* from 1 to 5"),
        (TABLE, {"exclude": ("0",)}, "no column '0'"),
        (TABLE, {"exclude": ("1-5",)}, "no column is left"),
        (TABLE, {"id_column": "1,2"}, "one column"),
        (TABLE, {"columns": ("name",)}, "line 4, column 'Name': 'c' is not a number"),
        (TABLE, {"wants": "text", "scale": "minmax"}, "--scale needs columns of numbers"),
        (TABLE, {"wants": "sets"}, "only 0 and 1.*--input-format lines"),
        (TABLE, {"array": "X"}, "--array does not apply to the format csv"),
        (TABLE, {"delimiter": "::"}, "--delimiter cannot be '::'"),
        ("x,x\n1,2\n", {"columns": ("x",)}, "columns 1, 2 are all named 'x'"),
        ("a,b\nc,d\n", {"wants": "text"}, "any of columns 'a', 'b'.*--columns"),
        ("a,b\nc,d\n", {"wants": "any"}, "any of columns 'a', 'b'.*--columns"),
        ("a,b\nc,d\n", {"wants": "sets"}, "any of columns 'a', 'b'.*--input-format lines"),
        ("x,y\n1,\n,2\n", {"skip_missing": True}, "--exclude the columns with gaps"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_positions_refer_to_the_data_rows(read):
    dataset = read("id,x,y\na,1,2\nb,,3\n\nc,4,n/a\nd,5,6\n", skip_missing=True, id_column="id")
    assert dataset.objects.tolist() == [[1, 2], [5, 6]]
    assert (dataset.positions.tolist(), dataset.positions.dtype) == ([0, 3], np.int64)
    assert dataset.labels == ["a", "d"]
    assert "Skipped 2 rows with missing values, the first at line 3." in dataset.notes


def test_a_gap_in_an_unused_column_is_no_gap(read):
    assert read("x,y\n1,\n2,5\n", exclude=("y",)).objects.tolist() == [[1], [2]]


def test_sets_from_flags_and_from_a_text_column(read):
    assert read("a,b\n1,0\n1,1\n", wants="sets").objects.tolist() == [[1, 0], [1, 1]]
    assert read("n,tags\n1,a;b\n2,\n3,b\n", wants="sets").objects == [{"a", "b"}, set(), {"b"}]


def test_row_numbers_are_not_the_objects_of_a_metric_that_takes_anything(read):
    assert read("n,code\n1,ab\n2,cd\n3,ef\n", wants="any").objects == ["ab", "cd", "ef"]


def test_scaling(read):
    content = "x,y,z\n1,10,5\n2,,5\n3,30,5\n9,20,5\n"
    values = np.array([[1, 10], [3, 30], [9, 20]])
    standard = read(content, scale="standard", skip_missing=True).objects
    np.testing.assert_allclose(standard[:, :2], (values - values.mean(0)) / values.std(0), atol=1e-15)
    assert standard[:, 2].tolist() == [0, 0, 0]
    assert read(content, scale="minmax", skip_missing=True).objects.tolist() == [
        [0, 0, 0],
        [0.25, 1, 0],
        [1, 0.5, 0],
    ]


@pytest.mark.parametrize(
    "cells",
    [
        (-1.7e308, 0.0, 1.7e308),
        (0.0, 5e-324, 1e-323),
        (2**62, 2**62 + 1, 2**62 + 2),
        (1 - 2**63, 0, 2**63 - 1),
    ],
)
def test_scaling_extreme_values(read, cells):
    content = "\n".join(map(str, cells))
    assert read(content, scale="minmax").objects.ravel().tolist() == [0, 0.5, 1]
    np.testing.assert_allclose(
        read(content, scale="standard").objects.ravel(), np.array([-1, 0, 1]) * 1.5**0.5
    )


@pytest.mark.parametrize("large", [2**53 + 1, -(2**63), 2**64 - 1])
def test_long_integers_stay_exact(read, large):
    assert read(f"x\n{large}\n1\n").objects.tolist() == [[large], [1]]


@pytest.mark.parametrize(
    "content",
    [
        f"x,y\n1,0.5\n{2**53 + 1},1\n",
        f"x\n0.5\n{2**53 + 1}\n",
        f"x\n1\n{2**64 + 1}\n",
        f"x\n-1\n{2**63 + 1}\n",
    ],
)
def test_long_integers_are_never_rounded(read, content):
    with pytest.raises(InputError, match=r"line 3, column 'x': .* would lose digits"):
        read(content)
