"""Where farpoint extends numba's internals: a quicker compiler, and the disk cache."""
