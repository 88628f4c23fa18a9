"""What users bring: frames, hashes and sparse rows in memory, and the files that are read and written.

Start at `reading`. It gets a file's bytes from `files/`, has a reader of `formats/` turn them into a table
(for delimited text, with the guesses of `csv/`), and has `tables/` make a `Dataset` of the chosen columns.
A new format is a module in `formats/`, and an entry in the table there.
"""
