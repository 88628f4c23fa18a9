"""Getting at a file's bytes and lines, and telling its format."""
