"""Names for the types that recur in annotations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Places: TypeAlias = Integers | slice
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None

# What users pass. The input layer accepts too many forms for a union to help.
DataLike: TypeAlias = Any
GraphLike: TypeAlias = Any
