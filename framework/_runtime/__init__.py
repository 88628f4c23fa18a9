"""Threads, progress, limits and errors."""
