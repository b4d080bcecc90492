# The kernels of auctionfit for Cython code. `auctionfit.h` has the same for C and C++.
#
# No function needs the GIL, allocates memory, starts a thread or keeps any state. Each returns a
# status, and its output is undefined unless that is AF_OK. Outputs must not overlap inputs.
# A later version only adds to this file.

cdef enum:
    AF_API_VERSION = 1

cdef enum:
    AF_OK = 0
    AF_BAD_ARGUMENT = 1  # a null pointer, a size of zero, or an option out of range
    AF_NOT_FINITE = 2
    AF_NOT_SORTED = 3
    AF_TOO_FEW_BIDS = 4  # under eight distinct amounts
    AF_MASS_POINT = 5  # a tenth of the bids on one amount
    AF_NOT_CONVERGED = 6
    AF_SHORT_WORK = 7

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
