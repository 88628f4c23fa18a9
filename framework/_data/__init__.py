"""What users bring: frames and sparse rows in memory, and the files that are read and written."""
