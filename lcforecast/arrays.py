"""Array types, with their axes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

# [age, year]. NaN marks a cell that was not observed.
Surface: TypeAlias = Floats
# [age, future year, path].
Paths: TypeAlias = Floats
# A table without pandas: columns of one length, by name. A scalar stands for a constant column.
Columns: TypeAlias = dict[str, Any]
