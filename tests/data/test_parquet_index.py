"""The index that a data frame saved in a Parquet file is no part of the objects."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

FRAME = pd.DataFrame({"x": [1.5, 2.5, 0.5], "ticket": [70, 10, 40], "name": ["p", "q", "r"]})


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index("ticket"),
        FRAME.set_index("ticket").rename_axis(None),
        FRAME.set_index("ticket").rename_axis("x"),
        FRAME.set_index(["name", "ticket"]),
    ],
    ids=["named", "unnamed", "named as a column", "two levels"],
)
def test_an_index_is_left_out(read, frame):
    dataset = read(frame.to_parquet(), "a.parquet")
    assert dataset.objects.tolist() == [[1.5], [2.5], [0.5]]
    assert "(a data frame's index)" in dataset.notes[1]


def test_an_index_of_text_is_not_the_text(read):
    frame = pd.DataFrame({"word": ["lamp", "harp"]}, pd.Index(["p", "q"], name="id"))
    assert read(frame.to_parquet(), "a.parquet", wants="text").objects == ["lamp", "harp"]


def test_an_index_can_be_asked_for(read):
    content = FRAME.set_index("ticket").to_parquet()
    assert read(content, "a.parquet", id_column="ticket").labels == ["70", "10", "40"]
    assert read(content, "a.parquet", columns=("ticket", "x")).objects[0].tolist() == [70, 1.5]


@pytest.mark.parametrize("metadata", [None, {"pandas": "{"}, {"pandas": "[]"}, {"other": "1"}])
def test_without_usable_metadata_the_name_decides(read, tmp_path, metadata):
    table = pa.table({"__null_dask_index__": [7, 1], "x": [1.5, 2.5]}, metadata=metadata)
    pa.parquet.write_table(table, tmp_path / "a.parquet")
    assert read(name="a.parquet").objects.tolist() == [[1.5], [2.5]]
