"""Runs a function on symbols, and so records it as a program for all lanes of a vector."""
