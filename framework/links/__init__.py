"""The steps that graph builders share. They work under any metric, on all threads, and need no numba.

Wherever one takes links, they may be a `Graph`, or a 2-D array with a row of ids for each object, padded
with -1. `advance_beam` alone is for use inside a kernel.
"""

from ._edits import both_ways, with_links
from ._exact import with_exact_lists
from ._pruning import prune
from ._search import advance_beam, beam_search

__all__ = ["advance_beam", "beam_search", "both_ways", "prune", "with_exact_lists", "with_links"]
