"""Where farpoint extends numba's internals: vectors, a quicker compiler, and the disk cache."""
