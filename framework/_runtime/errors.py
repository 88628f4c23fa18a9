"""The errors that farpoint raises on purpose.

Pickles name this module, so it cannot move: Dask replaces any other way of pickling an exception.
"""


class InputError(ValueError):
    """The data, a file or an argument cannot be used. The message names the cause and the remedy."""


class RaggedRowsError(InputError):
    """Rows differ in length, where the metric needs them to be alike."""


class PluginError(InputError):
    """A metric, graph builder or verifier broke its contract. The message names it."""
