"""Quick estimates and screens for dense rows, each with its proven error."""
