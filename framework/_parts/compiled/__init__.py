"""`farpoint.metric`: a metric from one ordinary function of two objects.

The function takes the first of three forms that it allows:

- vectors: `tracing` records its arithmetic, `rounding` proves whether float32 may estimate it, and `vectors`
  compiles the record for many pairs at once;
- pairs: `pairs` has numba compile it as written, with the corrections of `operators`;
- Python.

`checking` compares a compiled form with Python, on the pairs that `sampling` chooses, before it is used.
"""

from .declaration import metric

__all__ = ["metric"]
