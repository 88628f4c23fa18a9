"""All pairs, slowly and obviously. Nothing here comes from farpoint."""

import math

import numpy as np


def edit_distance(one, other):
    above = list(range(len(other) + 1))
    for row, letter in enumerate(one, 1):
        current = [row]
        for column, other_letter in enumerate(other, 1):
            current.append(
                min(above[column] + 1, current[-1] + 1, above[column - 1] + (letter != other_letter))
            )
        above = current
    return above[-1]


def jaccard_distance(one, other):
    return len(one ^ other) / len(one | other) if one or other else 0.0


def by_function(objects, function):
    return np.array([[function(one, other) for other in objects] for one in objects], float)


def minkowski(rows, p):
    gaps = (abs(column[:, None] - column) for column in np.asarray(rows, float).reshape(len(rows), -1).T)
    if p == math.inf:
        return np.max(list(gaps), axis=0)
    if p == 0:
        return sum(gap > 0 for gap in gaps).astype(float)
    if p == 2:
        return np.sqrt(sum(gap * gap for gap in gaps))
    return sum(gap**p for gap in gaps) ** (1 / p)


def angles(rows):
    """Kahan's formula, which is accurate at every angle."""
    units = np.asarray(rows, float) / np.linalg.norm(np.asarray(rows, float), axis=1, keepdims=True)
    apart = sum((column[:, None] - column) ** 2 for column in units.T)
    together = sum((column[:, None] + column) ** 2 for column in units.T)
    return 2 * np.arctan2(np.sqrt(apart), np.sqrt(together))


def distance_matrix(objects, metric):
    powers = {"l1": 1, "l2": 2, "l4": 4, "minkowski": 2, "chebyshev": math.inf, "hamming": 0}
    if callable(metric):
        return by_function(objects, metric)
    if metric in powers:
        return minkowski(objects, powers[metric])
    if metric.startswith("minkowski:p="):
        return minkowski(objects, float(metric.partition("=")[2]))
    if metric in ("angular", "cosine"):
        return angles(objects) / math.pi if metric == "angular" else 2 * np.sin(angles(objects) / 2) ** 2
    return by_function(objects, {"levenshtein": edit_distance, "jaccard": jaccard_distance}[metric])


def neighbour_counts(matrix, r):
    return ((matrix <= r) & ~np.eye(len(matrix), dtype=bool)).sum(axis=1)


def outliers(matrix, r, k):
    return np.flatnonzero(neighbour_counts(matrix, r) < k).tolist()


def scores(matrix, k):
    if k >= len(matrix):
        return np.full(len(matrix), math.inf)
    return np.sort(np.where(np.eye(len(matrix), dtype=bool), math.inf, matrix))[:, k - 1]
