"""The errors that farpoint raises on purpose."""

from farpoint._pickles import pickled_by_name


@pickled_by_name
class InputError(ValueError):
    """The data, a file or an argument cannot be used. The message names the cause and the remedy."""


class RaggedRowsError(InputError):
    """Rows differ in length, where the metric needs them to be alike."""


@pickled_by_name
class PluginError(InputError):
    """A metric, graph builder or verifier broke its contract. The message names it."""
