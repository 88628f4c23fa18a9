"""Fills a template."""

from farpoint._data.writing.output import terminal_text
from farpoint._names import VERSION

from .numbers import number, percent


def render(package: str, template: str, *, title: str, subtitle: str = "", **context: object) -> str:
    """The page made from `template`, which lies in the `templates/` folder of `package`."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader("farpoint._pages")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, percent=percent)
    page = environment.get_template(template)
    return page.render(title=title, subtitle=subtitle, version=VERSION, **context) + "\n"


def _visible(value: object) -> object:
    """Escaping leaves controls and the marks that reorder text alone, so they are spelt out."""
    return terminal_text(value) if isinstance(value, str) and not hasattr(value, "__html__") else value
