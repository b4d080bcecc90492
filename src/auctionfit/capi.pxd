# The kernels of auctionfit for Cython code. `auctionfit.h` has the same for C and C++.
#
# No function needs the GIL, allocates memory, starts a thread or keeps any state. Each returns a
# status, and its output is undefined unless that is AF_OK. Outputs must not overlap inputs.
# A later version only adds to this file.

from libc.stdint cimport int64_t

cdef enum:
    AF_API_VERSION = 2

cdef enum:
    AF_OK = 0
    AF_BAD_ARGUMENT = 1  # a null pointer, a size of zero, or an option out of range
    AF_NOT_FINITE = 2
    AF_NOT_SORTED = 3
    AF_TOO_FEW_BIDS = 4  # under eight distinct amounts
    AF_MASS_POINT = 5  # a tenth of the bids on one amount
    AF_NOT_CONVERGED = 6
    AF_SHORT_WORK = 7
    AF_VARYING_COVARIATE = 8  # within an auction
    AF_TOO_MANY_TERMS = 9  # more covariates than half the auctions

cdef enum:  # the options of af_fit, to be added up
    AF_PROCUREMENT = 1
    AF_ADDITIVE = 2
    AF_UNKNOWN_COUNT = 4

cdef enum:
    AF_GAUSSIAN = 0
    AF_EPANECHNIKOV = 1
    AF_TRIWEIGHT = 2

cdef enum:
    AF_CDF = -1
    AF_DENSITY = 0
    AF_DERIVATIVE = 1

# The AF_API_VERSION of the installed package.
cdef int af_api_version() noexcept nogil

# A status in words. The text is never freed.
cdef const char* af_status_text(int status) noexcept nogil

# The doubles of `work` that af_pseudo_values needs for n bids.
cdef size_t af_work_size(size_t n) noexcept nogil

# A kernel estimate of the CDF, density or derivative at m points, from an ascending sample of n.
# `weights` may be NULL. The bandwidth is the kernel's standard deviation.
cdef int af_smooth(
    const double* sample, const double* weights, size_t n, const double* at, size_t m,
    double bandwidth, int kernel, int order, double* out,
) noexcept nogil

# Rao's identified maximum. masses[t * cells + k] is the mass of winning bids in the k-th of
# ascending cells that type t made, and counts[t] its number of bidders, for up to 64 types.
# out[t * cells + k] is that type's bid distribution at the top of the cell.
cdef int af_identified_maximum(
    const double* masses, size_t types, size_t cells, const double* counts, double* out
) noexcept nogil

# The value behind each of n bids, in any order, as `auctionfit.kernels.pseudo_values` gives it.
cdef int af_pseudo_values(
    const double* bids, size_t n, int n_bidders, double risk_aversion, int procurement,
    double* out, double* work, size_t work_size,
) noexcept nogil

# The equilibrium bids of symmetric bidders at n values, or costs, from the weakest to the
# strongest. `ranks` are their chances of beating one rival. The first bids her value: start at the
# reserve.
cdef int af_equilibrium_bids(
    const double* values, const double* ranks, size_t n, int n_bidders, double risk_aversion,
    double* out,
) noexcept nogil

# The doubles of `work` that af_fit needs for n bids and k covariates.
cdef size_t af_fit_work_size(size_t n, size_t k) noexcept nogil

# The value behind each of n positive bids, as `auctionfit.FirstPrice` gives it. Bids with the same
# number in `auctions` are rivals; rows may come in any order, with up to 256 different bidder
# counts. covariates[i * k + j] is the j-th term of the i-th bid's auction, without an intercept;
# with k = 0 it may be NULL. `coefficients` gets k entries, NaN for a collinear term, unless it is
# NULL. A bid gets NaN if it is alone and bidders know their number, or if over 2% of the bids are
# piled on its amount.
cdef int af_fit(
    const double* bids, const int64_t* auctions, size_t n, const double* covariates, size_t k,
    double risk_aversion, int options, double* values, double* coefficients, double* work,
    size_t work_size,
) noexcept nogil
