"""Fast, exact, distance-based outlier detection in any metric space."""
