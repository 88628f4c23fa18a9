"""Arrays in the form that kernels are compiled for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def frozen(rows: ArrayLike, dtype: Any) -> NDArray[Any]:
    """C-ordered, aligned and read-only, so that one compiled kernel serves every caller's array."""
    view = np.require(np.asarray(rows), dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view
