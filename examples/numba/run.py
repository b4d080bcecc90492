"""A whole fit from Numba, which calls the exported functions by their addresses."""

import ctypes
import warnings

import numba
import numpy as np
from numba.extending import get_cython_function_address

import auctionfit as af

ARRAY, SIZE, NUMBER, OPTION = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_double, ctypes.c_int


def exported(name, *kinds):
    return ctypes.CFUNCTYPE(*kinds)(get_cython_function_address("auctionfit.capi", name))


work_size = exported("af_fit_work_size", SIZE, SIZE, SIZE)
fit = exported(
    "af_fit", OPTION, ARRAY, ARRAY, SIZE, ARRAY, SIZE, NUMBER, OPTION, ARRAY, ARRAY, ARRAY, SIZE
)


@numba.njit(nogil=True)
def values(bids, auctions, covariates):
    n, k = covariates.shape
    out, work = np.empty(n), np.empty(work_size(n, k))
    given = bids.ctypes, auctions.ctypes, n, covariates.ctypes, k
    if fit(*given, 0.0, 0, out.ctypes, 0, work.ctypes, work.size) != 0:
        raise ValueError("the bids, their auctions or the covariates are not valid")
    return out


table = af.datasets.timber()
bids, auctions = table["actual_bid"].to_numpy(float), table["auctionid"].to_numpy(np.int64)
found = values(bids, auctions, np.log(table["adv_value"].to_numpy(float))[:, None])
print("The median markup on timber from Numba:", np.nanmedian(1 - bids / found).round(3))

model = af.FirstPrice(covariates="log(adv_value)")
with warnings.catch_warnings(action="ignore", category=af.AuctionFitWarning):
    expected = model.fit(table, auction="auctionid", bid="actual_bid").values
assert np.allclose(found, expected, equal_nan=True)
