"""Distances between the rows of mixed tables."""
