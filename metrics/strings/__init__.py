"""Distances between strings: `_hamming`, and `_levenshtein`, whose kernels are the `_edit_*` modules."""
