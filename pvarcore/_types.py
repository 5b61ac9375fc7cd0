"""Type aliases, and the guard that keeps a frozen result's arrays frozen."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]  # of floats; the stubs lose the precision of most results
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence


def frozen(values: ArrayLike) -> Array:
    """A read-only copy, so that neither the caller nor a user can change a result afterwards."""
    array = np.array(values, dtype=float, order="C")
    array.flags.writeable = False
    return array
