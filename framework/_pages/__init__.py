"""The shared look of farpoint's self-contained HTML pages and of its plots.

A package keeps its Jinja templates in its own `templates/` folder. Each extends `base.html`:

    {% extends "base.html" %}
    {% from "parts.html" import cards, plot, table %}
    {% block content %}
      {{ cards([("Objects", size | number), ("Outliers", share | percent)]) }}
      {{ table(results, "Seconds for a question.") }}
      <div class="plots">{{ plot(times, "Build time, in seconds.") }}</div>
    {% endblock %}

A plot is a function that draws on a matplotlib `Figure`:

    def draw(figure):
        figure.subplots().bar(names, seconds, color=PALETTE[0])

    page = render("farpoint._cli", "report.html", title="...", subtitle="...", times=svg(draw), ...)
    picture = png(draw)  # bytes, for `atomic_output(path, binary=True)`

Users' text stays text: templates escape every value, and plots never read `$...$` as mathematics. The style
sheet also offers `ul.findings` and the classes `note`, `good`, `bad` and `object`. Jinja and matplotlib are
imported on first use.
"""

from .latex import latex_table, latex_text
from .numbers import number, percent
from .plots import GREY, INK, PALETTE, PICTURE_FORMS, Draw, picture, pictures, png, svg, svg_element
from .rendering import render

__all__ = [
    "GREY",
    "INK",
    "PALETTE",
    "PICTURE_FORMS",
    "Draw",
    "latex_table",
    "latex_text",
    "number",
    "percent",
    "picture",
    "pictures",
    "png",
    "render",
    "svg",
    "svg_element",
]
