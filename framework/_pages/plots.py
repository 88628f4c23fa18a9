"""Draws with matplotlib, without pyplot and whatever the user's own matplotlib settings are."""

from __future__ import annotations

import html
import io
import re
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from farpoint._data.writing.output import terminal_lines, terminal_text

from .numbers import number

if TYPE_CHECKING:
    from markupsafe import Markup
    from matplotlib.figure import Figure

Draw = Callable[["Figure"], object]

PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442")
"""Okabe and Ito's colours, which colour-blind readers can tell apart. Axes cycle through them."""
INK, GREY = "#1f2933", "#9aa5b1"
PICTURE_FORMS = ("pdf", "svg", "png")

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "font.size": 9,
    "grid.color": "#e9edf1",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",  # text stays selectable, and the browser finds the glyphs
    "svg.hashsalt": "farpoint",  # the same plot gives the same bytes
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}
_SETTINGS_LOCK = threading.Lock()  # matplotlib's settings belong to the whole process
_UNDATED = {"pdf": {"CreationDate": None}, "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"])}


def svg(draw: Draw, *, size: tuple[float, float] = (5.2, 3.2), label: str = "Plot") -> Markup:
    """An `<svg>` element for a template. `size` is in inches, and `label` is for screen readers."""
    return svg_element(picture(draw, "svg", size=size), label)


def svg_element(content: bytes, label: str) -> Markup:
    """Likewise, from the content of an SVG file that was drawn here."""
    from markupsafe import Markup

    document = content.decode()
    # Every plot numbers its groups from 1, but the ids of one page must differ.
    element = re.sub(r'<g id="[^"]*"', "<g", document[document.index("<svg") + len("<svg") :])
    return Markup(f'<svg role="img" aria-label="{html.escape(terminal_text(label))}"{element}')


def png(draw: Draw, *, size: tuple[float, float] = (7.0, 4.2), dpi: int = 150) -> bytes:
    """The content of a PNG file. `size` is in inches."""
    return pictures(draw, ["png"], size=size, dpi=dpi)["png"]


def picture(draw: Draw, form: str, *, size: tuple[float, float]) -> bytes:
    """The content of a file in one of `PICTURE_FORMS`. The same plot gives the same bytes."""
    return pictures(draw, [form], size=size)[form]


def pictures(
    draw: Draw, forms: Iterable[str], *, size: tuple[float, float], dpi: int = 150
) -> dict[str, bytes]:
    """Several forms of one plot. They share its layout, which takes most of the time."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with _SETTINGS_LOCK, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure)
        _keep_text_plain(figure)
        contents = {}
        for form in forms:
            figure.savefig(content := io.BytesIO(), format=form, dpi=dpi, metadata=_UNDATED.get(form))
            figure.set_layout_engine(None)
            contents[form] = content.getvalue()
    return contents


def _keep_text_plain(figure: Figure) -> None:
    from matplotlib import ticker
    from matplotlib.text import Text

    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # A logarithmic axis writes its own labels as mathematics, which is switched off.
            if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
                if axis.get_scale() == "log" and max(ends := axis.get_view_interval()) < 30 * min(ends):
                    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter(lambda value, _place: str(number(value)))
                axis.set_minor_formatter(ticker.NullFormatter())
            # Tick labels are written anew at each drawing, so their source has to change.
            written = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
            if (plain := list(map(terminal_lines, written))) != written:
                axis.set_ticks(axis.get_majorticklocs(), plain)
    for text in figure.findobj(Text):
        text.set_text(terminal_lines(text.get_text()))
