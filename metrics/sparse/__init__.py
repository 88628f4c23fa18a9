"""Distances between sets, and between sparse rows."""
