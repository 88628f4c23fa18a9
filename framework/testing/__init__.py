"""Conformance checks for plugins. Call them from any test runner.

Each raises `AssertionError` with a small counter-example. The built-in parts pass the same checks.
"""

from ._metrics import check_metric
from ._searches import check_graph, check_verifier

__all__ = ["check_graph", "check_metric", "check_verifier"]
