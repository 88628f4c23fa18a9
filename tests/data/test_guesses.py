"""Where a guess could change the answer, the reader is sure or asks. It never measures a side column."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from farpoint import InputError
from farpoint._data.balance import imbalance
from farpoint._data.dataset import ReadOptions
from farpoint._data.reading import read_dataset

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(12, 4)).round(2)
ROWS = VALUES.tolist()
IDS = (RNG.permutation(12) * 37 + 1000).tolist()
FRAME = pd.DataFrame(VALUES, columns=list("wxyz"))
BODY = FRAME.to_csv(index=False, header=False)


def parquet(**columns):
    sink = pa.BufferOutputStream()
    pa.parquet.write_table(pa.table(columns), sink, row_group_size=5)
    return sink.getvalue().to_pybytes()


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    "name",
    [
        "id",
        "ID",
        "PassengerId",
        "user_id",
        "userid",
        "index",
        "rownames",
        "Order No.",
        "Sample code number",
        "",
        "Unnamed: 0",
    ],
)
def test_ids_are_left_out_unless_named(read, name):
    content = pd.concat([pd.Series(IDS, name=name), FRAME], axis=1).to_csv(index=False)
    dataset = read(content)
    assert dataset.objects.tolist() == ROWS
    assert dataset.notes[1].startswith("Columns left out:")
    assert read(content, columns=("1", "w")).objects[:, 0].tolist() == IDS


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("acid", IDS),
        ("price index", IDS),
        ("NO", IDS),
        ("atomic number", IDS),
        ("id", [1, 2] * 6),
        ("id", VALUES[:, 0]),
    ],
)
def test_measurements_are_not_taken_for_ids(read, name, cells):
    assert read(FRAME.assign(**{name: cells}).to_csv(index=False)).objects.shape == (12, 5)


def test_an_id_does_not_stand_in_for_text(read):
    with pytest.raises(InputError, match="no column of numbers"):
        read(pd.DataFrame({"id": IDS, "word": "a"}).to_csv(index=False))


SPARK = [{"type": 1, "size": None, "indices": None, "values": row} for row in ROWS]
SPARK[1] = {"type": 0, "size": 4, "indices": [0, 1, 2, 3], "values": ROWS[1]}
RECORDS = FRAME.to_dict("records")
SAME_ROWS = {
    "joined frames.csv": pd.concat([FRAME[:6], FRAME[6:].reset_index(drop=True)]).to_csv(),
    "lists.csv": pd.DataFrame({"n": IDS, "v": ROWS}).to_csv(),
    "arrays.csv": pd.DataFrame({"n": IDS, "v": list(VALUES)}).to_csv(),
    "scalars.csv": pd.DataFrame({"n": IDS, "v": [str(list(row)) for row in VALUES]}).to_csv(),
    "bare.csv": pd.DataFrame({"n": IDS, "v": [" ".join(map(str, row)) for row in ROWS]}).to_csv(),
    "written.parquet": parquet(n=IDS, v=list(map(str, ROWS))),
    "tensor.parquet": parquet(n=IDS, v=pa.FixedShapeTensorArray.from_numpy_ndarray(VALUES.reshape(12, 2, 2))),
    "batch of one.parquet": parquet(n=IDS, v=[[row] for row in ROWS]),
    "spark.parquet": parquet(label=IDS, features=SPARK),
    "struct.parquet": parquet(timestamp=IDS, point=RECORDS),
    "nested.jsonl": json_lines({"ts": ts, "m": record} for ts, record in zip(IDS, RECORDS, strict=True)),
    "metadata.jsonl": json_lines({"meta": {"page": 1}, "doc": {"v": row}} for row in ROWS),
    **{
        f"{orient}.json": FRAME.to_json(orient=orient)
        for orient in ("split", "columns", "index", "table", "values")
    },
    "indented.json": FRAME.to_json(indent=2),
    "lists.json": json.dumps(FRAME.to_dict("list")),
    "by id.json": json.dumps({f"k{key}": row for key, row in zip(IDS, ROWS, strict=True)}),
    "reply.json": json.dumps(
        {"usage": {"n": 3}, "data": [{"index": at, "v": row} for at, row in enumerate(ROWS)]}
    ),
    "deep.json": json.dumps({"took": 3, "hits": {"hits": RECORDS}}),
    "parallel.json": json.dumps({"model": "m", "ids": list("abcdefghijkl"), "embeddings": ROWS}),
    "units.csv": "w,x,y,z\nmm,kg,-,s\n" + BODY,
    "levels.csv": pd.concat({"a": FRAME}, axis=1, names=["top", "low"])
    .rename(index="d{}".format)
    .rename_axis("day")
    .to_csv(),
    "comment.txt": BODY.replace(",", " ").replace("\n", "\n# the second cluster\n", 1),
    "elki.csv": "####\n## Size: 12\n"
    + BODY.replace(",", " ").replace("\n", " Head\n").replace("\n", "\n#####\n## Noise\n", 2),
    "quote.tsv": FRAME.assign(t=["a", "b", "Q c", "d", "e", "fQ", *"ghijkl"])
    .to_csv(sep="\t")
    .replace("Q", '"'),
    "open quote.tsv": FRAME.assign(t=["Qa", *"bcdefghijkl"]).to_csv(sep="\t").replace("Q", '"'),
    "quote.csv": FRAME.assign(t=["a", "b", "Q c", "d", "e", "fQ", *"ghijkl"]).to_csv().replace("Q", '"'),
}


@pytest.mark.parametrize("name", SAME_ROWS)
def test_the_objects_are_found(read, name):
    assert read(SAME_ROWS[name], name).objects.tolist() == ROWS


WIDE = {f"k{key}": list(range(key, key + 20)) for key in range(12)}
QUESTIONS = {
    "years.csv": (
        "land,code,1960,1961,1962,1963\n" + FRAME.set_index([["a"] * 12, ["b"] * 12]).to_csv(header=False),
        "--header",
        {"header": True},
    ),
    "wavelengths.csv": ("400.5,402.1,405,410\n" + BODY, "--header", {"header": True}),
    "hours.csv": ("1,2,3,4\n" + BODY, "--header", {"header": True}),
    "two lists.parquet": (parquet(v=ROWS, box=[[1, 2]] * 12), "--columns", {"columns": ("v",)}),
    "ragged.parquet": (parquet(v=ROWS, tags=[[1], [2, 3]] * 6), "--columns", {"columns": ("v",)}),
    "short list.parquet": (parquet(**FRAME, at=[[1.5, 2]] * 12), "--exclude", {"exclude": ("at",)}),
    "bytes.parquet": (parquet(**FRAME, blob=[b"\xff\0"] * 12), "--exclude", {"exclude": ("blob",)}),
    "base64.csv": (FRAME.assign(embedding="AACA" * 9).to_csv(), "--exclude", {"exclude": ("embedding",)}),
    "nested.jsonl": (
        json_lines({"price": 1, "m": record} for record in RECORDS),
        "--columns",
        {"columns": ("m",)},
    ),
    "two tables.json": (json.dumps({"a": ROWS, "b": ROWS[:2]}), "--array", {"array": "a"}),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_flag_that_is_asked_for_settles_it(read, name):
    content, flag, options = QUESTIONS[name]
    with pytest.raises(InputError, match=flag):
        read(content, name)
    assert read(content, name, **options).objects.tolist() == ROWS


def test_keys_that_could_be_rows_or_columns(read):
    with pytest.raises(InputError, match="--orient rows"):
        read(json.dumps(WIDE), "a.json")
    assert read(name="a.json", orient="rows").labels == list(WIDE)
    assert read(name="a.json", orient="columns").objects.shape == (20, 12)


def test_a_shortened_array_is_refused(read):
    with pytest.raises(InputError, match=r"line 2, column 'v': the list was shortened"):
        read(pd.DataFrame({"n": [5, 7], "v": list(np.ones((2, 2000)))}).to_csv())


def test_written_lists_as_sets_and_as_text(read):
    content = pd.DataFrame({"tags": [["a b", "c"], [], ["c"]]}).to_csv()
    assert read(content, wants="sets").objects == [{"a b", "c"}, set(), {"c"}]
    assert read(content, wants="text").objects[2] == "['c']"


def test_rs_header_above_text(read):
    assert read('"","w"\n"1","ab"\n"2","cd"\n"3","ef"\n', wants="text").objects == ["ab", "cd", "ef"]


def test_what_only_looks_like_a_comment_or_a_stray_quote(read):
    dataset = read('n\tx\ty\n# of cats\t1\t2\n"two\nlines"\t3\t4\n#Hash\t5\t6\n', "a.tsv", id_column="n")
    assert dataset.labels == ["# of cats", "two\nlines", "#Hash"]


def test_amounts_in_one_unit_are_numbers(read):
    assert read('a,b,c\n$5,12%,3 kg\n"-$1,007.50",1.5 %,4 kg\n').objects.tolist() == [
        [5, 12, 3],
        [-1007.5, 1.5, 4],
    ]
    assert read("a;n\n1.200,5 €;1\n3 €;2\n").objects.tolist() == [[1200.5, 1], [3, 2]]
    assert (
        "'mass' holds amounts in several units ('g', 'kg')" in read("mass,n\n5 kg,1\n300 g,2\n").warnings[0]
    )


@pytest.mark.parametrize(
    ("factors", "is_warned"), [([1, 1, 100, 1], True), ([1, 1, 4, 1], False), ([99, 99, 99, 1], False)]
)
def test_a_column_that_decides_the_distances(tmp_path, factors, is_warned):
    rows = np.random.default_rng(1).normal(size=(200, 4)) * factors
    rows[5, 0] = 1e9  # an outlier is no reason to scale
    pd.DataFrame(rows, columns=list("wxyz")).to_csv(tmp_path / "a.csv")
    warning = imbalance(
        read_dataset(str(tmp_path / "a.csv"), ReadOptions(), wants="numbers", keep_table=True)
    )
    assert (warning is not None) == is_warned
    assert not is_warned or ("--scale standard" in warning and "--exclude 'y'" in warning)
