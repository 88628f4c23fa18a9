"""Graphs that other programs saved."""
