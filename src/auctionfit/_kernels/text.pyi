import numpy as np
from numpy.typing import NDArray

def has_padded_digits(text: NDArray[np.uint8], delimiter: int) -> bool: ...
