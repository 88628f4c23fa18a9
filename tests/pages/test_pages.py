"""The shared look: users' text stays text, and nothing depends on the user's matplotlib settings."""

import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import pytest

from farpoint._pages import number, percent, png, render, svg

HOSTILE = "<script>$\\oops$\x1b\u202e漢"
SPELT_OUT = "<script>$\\oops$\\x1b\\u202e漢"


def draw(figure):
    axes = figure.subplots()
    axes.bar([HOSTILE, "plain"], [3, 20_000], label=HOSTILE)
    axes.set_yscale("log")
    axes.legend()


def test_text_in_a_plot_stays_text():
    texts = [node.text for node in ElementTree.fromstring(svg(draw, label=HOSTILE)).findall(".//{*}text")]
    assert texts.count(SPELT_OUT) == 2
    assert "10,000" in texts


def test_a_plot_repeats_whatever_the_users_settings():
    expected = svg(draw)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert svg(draw) == expected
        assert matplotlib.rcParams["font.size"] == 30
    assert png(draw).startswith(b"\x89PNG")


def test_text_in_a_page_stays_text():
    page = render("farpoint._pages", "base.html", title=HOSTILE)
    assert "<script>" not in page
    assert "<h1>&lt;script&gt;$\\oops$\\x1b\\u202e漢</h1>" in page


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (1e-7, "<0.01%"), (0.256, "25.6%"), (1 - 1e-7, ">99.99%"), (1, "100%")]
)
def test_a_percentage_never_rounds_to_all_or_none(share, text):
    assert percent(share) == text


def test_numbers_are_grouped_or_shortened():
    assert [number(value) for value in (1234567, 0.123456, 12345.6, "7")] == [
        "1,234,567",
        "0.1235",
        "12,346",
        "7",
    ]


def test_the_libraries_load_on_first_use():
    code = "import sys, farpoint._pages; sys.exit('jinja2' in sys.modules or 'matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
