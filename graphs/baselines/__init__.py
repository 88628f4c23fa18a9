"""The graphs that MRPG is compared with."""
