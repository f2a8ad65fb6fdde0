"""Names for the NumPy array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def run_starts(labels: Array) -> Ints:
    """Return the position at which each run of equal labels starts."""
    return np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]][: len(labels)])
