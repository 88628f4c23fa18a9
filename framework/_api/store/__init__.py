"""The saved index, as docs/index-format.md specifies it."""
