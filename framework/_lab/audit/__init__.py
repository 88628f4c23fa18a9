"""Reachability reports: how well a graph serves a question, and where it fails.

`run` puts the `builds` through the `measures`, and tries out `advice`. What they find are the `figures`,
which the `result` holds and `report` shows. This is the only package that imports networkx.
"""

from .result import Audit
from .run import audit

__all__ = ["Audit", "audit"]
