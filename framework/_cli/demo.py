"""`farpoint demo`"""

import importlib.util
from pathlib import Path
from typing import Any

import click

import farpoint

from .messages import say
from .results import summary

_R, _K = 32.0, 5
_SHADES = " .:+#"
_ACROSS = 4


@click.command("demo")
def command() -> None:
    """Find the oddest of scikit-learn's 1,797 handwritten digits, and then again with MRPG."""
    pixels, digits = _digits()
    say(f"Looking for the 8 x 8 digits that have fewer than {_K} others within a distance of {_R:g}.")
    result = farpoint.detect(pixels, _R, _K)
    for start in range(0, len(result.outliers), _ACROSS):
        shown = result.outliers[start : start + _ACROSS]
        click.echo("  ".join(f"row {row}: a {digits[row]}".ljust(16) for row in shown).rstrip())
        for line in pixels[shown].reshape(-1, 8, 8).transpose(1, 0, 2):
            drawn = ("".join(2 * _SHADES[pixel // 4] for pixel in part) for part in line)
            click.echo("  ".join(drawn).rstrip())
        click.echo()
    say(summary(result))
    say("\nNow the paper's way: build its graph, MRPG, and let that clear the inliers.")
    say(summary(farpoint.detect(pixels, _R, _K, graph="mrpg")))


def _digits() -> tuple[Any, Any]:
    """From scikit-learn's own file where it is found, since importing that takes longer than the search."""
    import numpy as np

    package = importlib.util.find_spec("sklearn")
    path = Path((package and package.origin) or "").parent / "datasets" / "data" / "digits.csv.gz"
    if path.is_file():
        table = np.loadtxt(path, np.int64, delimiter=",")
        return table[:, :-1], table[:, -1]
    from sklearn.datasets import load_digits

    pixels, digits = load_digits(return_X_y=True)
    return pixels.astype(np.int64), digits
