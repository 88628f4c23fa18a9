"""The saved index, as docs/extending/index-format.md specifies it."""
