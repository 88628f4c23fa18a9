"""`farpoint.metric`: a metric from one ordinary function of two objects.

`declaration` makes the metric, and `forms` gives its function the quickest form that it allows:

- vectors: the `tracer` records it as a program. `rounding` proves whether float32 may estimate that, and
  `vectors` compiles it;
- pairs: `pairs` has numba compile it as written, with the corrections of `operators`;
- batch: `batches` calls a function of many objects from all threads;
- Python.

`checking` compares a form with Python, on the pairs that `sampling` chooses, before it is used.
"""

from .declaration import form_of, metric

__all__ = ["form_of", "metric"]
