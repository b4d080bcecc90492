"""A scan of raw delimited text."""

import numpy as np
from numpy.typing import NDArray

_STEP = 2**18


def has_padded_digits(text: NDArray[np.uint8], delimiter: int) -> bool:
    """Whether a zero starts a field or word and a digit or letter follows, as in 007 or 0x1F."""
    for start in range(0, text.size, _STEP):
        part = text[start : start + _STEP + 2]
        before, after = part[:-2], part[2:]
        starts = (before <= ord(",")) | (before == delimiter)
        if (starts & (part[1:-1] == ord("0")) & (after >= ord("0")) & (after != delimiter)).any():
            return True
    return False
