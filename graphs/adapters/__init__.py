"""Graphs that other libraries build."""
