"""A kernel density from Numba, which calls the exported function by its address."""

import ctypes

import numba
import numpy as np
from numba.extending import get_cython_function_address

ARRAY, SIZE, NUMBER, OPTION = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_double, ctypes.c_int
TRIWEIGHT, DENSITY = 2, 0

signature = ctypes.CFUNCTYPE(OPTION, ARRAY, ARRAY, SIZE, ARRAY, SIZE, NUMBER, OPTION, OPTION, ARRAY)
smooth = signature(get_cython_function_address("auctionfit.capi", "af_smooth"))


@numba.njit(nogil=True)
def density(sample, at, bandwidth):
    ordered, out = np.sort(sample), np.empty(at.size)
    arguments = (ordered.ctypes, 0, ordered.size, at.ctypes, at.size, bandwidth)
    if smooth(*arguments, TRIWEIGHT, DENSITY, out.ctypes) != 0:
        raise ValueError("the sample, the points or the bandwidth are not valid")
    return out


found = density(np.random.default_rng(0).uniform(size=100_000), np.array([0.3, 0.5]), 0.05)
print("A uniform density from Numba:", found.round(2))
assert np.allclose(found, 1, atol=0.03)
