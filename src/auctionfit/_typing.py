"""Names for the array types that the package passes around."""

from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.int32]
Mask = NDArray[np.bool_]
Item = TypeVar("Item", np.float64, np.int32)

BackendName = Literal["compiled", "python"]
KernelName = Literal["gaussian", "epanechnikov", "triweight"]
