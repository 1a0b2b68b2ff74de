"""The array types that the engine passes around, and their one common operation."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


def sum_by(index: Indices, values: Floats | Flags, count: int = 0) -> Floats:
    """The total of the values that have each index, in at least `count` places."""
    # With no values at all, bincount would give integers.
    return np.bincount(index, values, count).astype(np.float64, copy=False)
