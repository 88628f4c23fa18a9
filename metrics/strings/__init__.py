"""Distances between strings."""
