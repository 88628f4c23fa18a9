"""A table as people save it gives the same numbers as a clean one, or an error that names the remedy."""

import gzip
import re

import numpy as np
import pytest

from farpoint._runtime.errors import InputError

CLEAN = "name,x,y\nZoë,1200.5,2\nb,-3.25,4\nc,0.5,7\n"
VALUES = [[1200.5, 2], [-3.25, 4], [0.5, 7]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED_FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "    ").replace("\nb", "\n  b"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands apostrophes": CLEAN.replace("1200", "1'200"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "spaces before quotes": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "stray spaces": CLEAN.replace(",", " , "),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "brackets": CLEAN.replace("-3.25", "(3.25)"),
    "empty rows": CLEAN.replace("\nb", "\n\n  \n,,\nb") + ",,\n\n",
    "only rows of delimiters": CLEAN + ",,\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "one trailing delimiter": CLEAN.replace("4\n", "4,\n"),
    "title": "Sales, 2024\n\n" + CLEAN,
    "padded title": "Sales,,\n,,\n" + CLEAN,
    "export details": "Exported: today\nBy: someone\nRows: 3\nUnit: kg\n" + GERMAN,
    "comments": "# made today\n# by a script\n" + CLEAN,
    "header in a comment": "# " + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "totals": CLEAN + "Total,1197.75,13\n",
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_read_alike(read, form):
    dataset = read(SAVED_FORMS[form], id_column="name")
    assert dataset.objects.tolist() == VALUES
    assert dataset.labels == ["Zoë", "b", "c"]
    assert dataset.positions is None


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("1,2\n3,4\n", {}, [[1, 2], [3, 4]]),
        ("id,year,inf\n1,5,6\n2A,7,8\n", {}, [[5, 6], [7, 8]]),
        ("5\n", {}, [[5]]),
        ("x\n0\n1\n2\n3\n10\n", {}, [[0], [1], [2], [3], [10]]),
        ("0,1,2,3\n4,5,6,7\n", {}, [[0, 1, 2, 3], [4, 5, 6, 7]]),
        ("1,5;2,5\n3,5;4\n", {}, [[1.5, 2.5], [3.5, 4]]),
        ("1,5 2,5\n3,5 4,5\n", {}, [[1.5, 2.5], [3.5, 4.5]]),
        ("room 5, 1, 2\nroom 6, 3, 4\n", {}, [[1, 2], [3, 4]]),
        ("x\n1,5\n2,5\n", {"decimal": ","}, [[1.5], [2.5]]),
        ("x;y\n1.234;2\n", {"decimal": ","}, [[1234, 2]]),
        ("x;y\n1.234;2\n", {"decimal": "."}, [[1.234, 2]]),
        ("x,y\n1.234,2.\n", {}, [[1.234, 2]]),
        ('x,y\n"1,234",0.5\n', {}, [[1234, 0.5]]),
        ("x,y\nTrue,1\nfalse,2\n", {}, [[1, 1], [0, 2]]),
        ("day,x\n2024-01-01,5\n2024-01-02,6\n", {}, [[5], [6]]),
        (",x\n7,5\n2,6\n", {}, [[5], [6]]),
        (",0,1\n0,5,6\n1,7,8\n2,9,9\n", {}, [[5, 6], [7, 8], [9, 9]]),
        ('"x" "y"\n"1" 5 6\n"2" 7 8\n"3" 9 9\n', {}, [[5, 6], [7, 8], [9, 9]]),
        ("land,2019,2020\na,1,5\n", {"header": True}, [[1, 5]]),
        ("Report\n1,2\n3,4\n", {"skip_lines": 1}, [[1, 2], [3, 4]]),
        ("name,x\na,1\nTotal,5\n", {}, [[1], [5]]),
        ('note,x\n"two\nlines",1\n"say ""hi""",2\n', {}, [[1], [2]]),
        ("1:2\n3:4\n", {"delimiter": ":"}, [[1, 2], [3, 4]]),
    ],
)
def test_layouts(read, content, options, values):
    assert read(content, **options).objects.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1.234;2\n", "line 2, column 'x': '1.234' may .* --decimal"),
        ('x,y\n"1,234",2\n', "line 2, column 'x': '1,234' may .* --decimal"),
        ("x;y\n1,5;2,5\n3.5;4\n", "line 3, column 'x': '3.5' does not have the decimal mark"),
        ("x\n1,5\n2,5\n", "line 1 has 1 field .* --decimal ,"),
        ("land,2019,2020\na,1,5\n", "line 1 .* --header or --no-header"),
        ("0,1\n0.5,2.5\n1.5,3.5\n", "line 1 .* --header or --no-header"),
        ("0,1,2\n" + "4,7,6\n" * 9, "line 1 .* --header or --no-header"),
        ("x\n\ufeff", "no data rows"),
        ("oops,2\n3,4\n5,6\n", "line 1 has 'oops' .* --no-header"),
        ("Title\n\nx,y\n1,2\n\n3,oops\n5,6\n", "line 6, column 'y': 'oops' is not a number"),
        ("x,y\n1,oops\n3,4\n", "line 2, column 'y': 'oops' is not a number"),
        ("x\nkg\n1\n3\n", "line 2, column 'x': 'kg' is not a number.*units.* --skip-lines"),
        ('n,x\n"a\nb",1\nc,\n', "line 4, column 'x': a value is missing.* --skip-missing"),
        ("x,y\n1,2\nNA,NA\n", "line 3, column 'x': a value is missing"),
        ("x,y\n1,2\n3,1e999\n", "line 3, column 'y': a value is infinite"),
        ("x,y\n1,2\n3\n5,6\n", "line 3 has 1 field where the table has 2"),
        ("x,y\n1,2\n3,4,5\n5,6\n", "line 3 has 3 fields where the table has 2"),
        ('x,n\n1,a\n2,"b\n3,c\n', "line 3 opens a quote that is never closed"),
        ("x,y\n", "no data rows"),
        ("\n \n", "no data rows"),
        ("", "is empty"),
        ("a,b\nc,d\n", "no column of numbers.*--metric levenshtein"),
        ("né,é\n1,2\n".encode() + b"\xff,3\n", "line 3 is not valid utf-8.*--encoding"),
    ],
)
def test_errors_name_the_place_and_the_remedy(read, content, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(content)


def test_what_comes_after_the_first_rows_still_counts(read):
    start = "x;y\n" + "1;2\n" * 300
    assert read(start + "0,5;1.234\n").objects[-1].tolist() == [0.5, 1234]
    assert read(start + "0.5;1.234\n").objects[-1].tolist() == [0.5, 1.234]
    with pytest.raises(InputError, match="line 302, column 'y': 'oops'"):
        read(start + "1;oops\n")


def test_a_file_of_many_blocks_keeps_every_digit(read):
    values = np.random.default_rng(0).normal(size=(30_000, 4))
    lines = [",".join(map(repr, row)) for row in values.tolist()]
    lines[29_000] = "1,,3,4"
    dataset = read("\n".join(lines), skip_missing=True)
    np.testing.assert_array_equal(dataset.objects, np.delete(values, 29_000, axis=0))
    assert dataset.positions[28_999:29_001].tolist() == [28_999, 29_001]


def test_a_value_longer_than_a_block(read):
    assert read(f"n,x\n{'a' * 2_500_000},1\nb,2\n", columns=("x",)).objects.tolist() == [[1], [2]]


def test_a_guessed_encoding_is_announced_and_can_be_overruled(read):
    content = "n,x\nЖук,1\n".encode("cp1251")
    assert "Windows-1252" in " ".join(read(content).notes)
    assert read(content, id_column="n", encoding="cp1251").labels == ["Жук"]
    with pytest.raises(InputError, match="--encoding klingon is not known"):
        read(content, encoding="klingon")
