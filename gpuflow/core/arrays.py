"""Names for the array types in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Array = Any
"""An array that lives on a backend, which may be a GPU."""
