"""The toolkit for compiled metrics, graph builders and verifiers. The built-in ones use nothing else."""

from . import lanes
from ._arrays import frozen
from ._booking import book_pairs
from ._compile import inline, kernel, macro, subkernel
from ._counting import Radius, Tally, count_among, is_within
from ._lists import Lists, collect_among, empty_lists, enter, offer, select, sort
from ._packed import PANEL, Form, Ids, Packed, Screen, Values
from ._points import Points
from ._postings import SparseForm, SparseRows
from ._probe import (
    Probe,
    aligned_zeros,
    begin_walk,
    distances,
    estimate_panel,
    estimates,
    estimates_within,
    gather,
    is_marked,
    links_from,
    widen,
)
from ._threads import run_chunks
from ._vantage import VantageTree, members, vantage_tree

__all__ = [
    "PANEL",
    "Form",
    "Ids",
    "Lists",
    "Packed",
    "Points",
    "Probe",
    "Radius",
    "Screen",
    "SparseForm",
    "SparseRows",
    "Tally",
    "Values",
    "VantageTree",
    "aligned_zeros",
    "begin_walk",
    "book_pairs",
    "collect_among",
    "count_among",
    "distances",
    "empty_lists",
    "enter",
    "estimate_panel",
    "estimates",
    "estimates_within",
    "frozen",
    "gather",
    "inline",
    "is_marked",
    "is_within",
    "kernel",
    "lanes",
    "links_from",
    "macro",
    "members",
    "offer",
    "run_chunks",
    "select",
    "sort",
    "subkernel",
    "vantage_tree",
    "widen",
]
