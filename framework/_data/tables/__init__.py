"""A file's columns, whatever its format: what they hold, and which of them make up the objects."""
