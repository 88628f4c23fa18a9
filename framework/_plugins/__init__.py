"""What a plugin is, and how one is found, or made from a function."""
