"""Distances between sets (`_jaccard`, `_dice`), and between sparse rows.

`_rows` has no metric of its own: those of `dense/` turn to it when they are given a sparse matrix.
"""
