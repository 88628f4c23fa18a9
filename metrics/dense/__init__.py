"""Distances between dense rows of numbers."""
