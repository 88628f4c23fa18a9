"""Reachability reports: how well a graph serves a question, and where it fails.

This is the only package that imports networkx. It is handed what each question needs: the graph with its
two-way groups contracted, or one source's neighbourhood. Passes over all links are compiled.
"""

from .report import Audit
from .run import audit

__all__ = ["Audit", "audit"]
