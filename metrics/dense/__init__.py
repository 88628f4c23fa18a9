"""Distances between dense rows of numbers.

The metrics are in `_minkowski` (l1, l2, l4, chebyshev), `_sqeuclidean`, `_angles` (angular, cosine),
`_changed_rows` (correlation, seuclidean, mahalanobis) and `_haversine`. `_reference` has the arithmetic that
decides a close pair, and `estimates/` the quicker one that decides the others.
"""
