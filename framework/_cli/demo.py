"""`farpoint demo`"""

import click

import farpoint

from .messages import say
from .results import summary

_R, _K = 32.0, 5
_SHADES = " .:+#"
_ACROSS = 4


@click.command("demo")
def command() -> None:
    """Find the oddest of scikit-learn's 1,797 handwritten digits with MRPG."""
    from sklearn.datasets import load_digits

    digits = load_digits()
    say(f"Looking for the 8 x 8 digits that have fewer than {_K} others within a distance of {_R:g}.")
    result = farpoint.detect(digits.data, _R, _K, graph="mrpg")
    for start in range(0, len(result.outliers), _ACROSS):
        shown = result.outliers[start : start + _ACROSS]
        click.echo("  ".join(f"row {row}: a {digits.target[row]}".ljust(16) for row in shown).rstrip())
        for line in digits.images[shown].transpose(1, 0, 2):
            drawn = ("".join(2 * _SHADES[int(pixel) // 4] for pixel in pixels) for pixels in line)
            click.echo("  ".join(drawn).rstrip())
        click.echo()
    say(summary(result))
