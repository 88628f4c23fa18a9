"""Writing results, and copies of a file less some of its rows."""
