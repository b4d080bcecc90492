# A bidder's chance of winning against symmetric rivals whose number may be unknown.
#
# A rank is taken among the bidders who meet the reserve, and an observed rank among the bids in the
# data. The two differ when only winning bids are recorded.

cdef struct Rivals:
    Py_ssize_t count
    const double* sizes  # the ascending numbers of bidders
    const double* shares
    double prob_below_reserve  # the chance that a value does not meet the reserve
    double unsold
    bint winners_only


cdef inline double beats_rival(const Rivals* r, double rank) noexcept nogil:
    return r.prob_below_reserve + (1.0 - r.prob_below_reserve) * rank


cdef inline double power_sum(
    const Rivals* r, double beaten, int derivative, int* lowest
) noexcept nogil:
    """Σ share x ** size, or a derivative of it, over its lowest power of x."""
    cdef Py_ssize_t m
    cdef double total = 0.0, weight
    lowest[0] = -1
    for m in range(r.count):
        weight = r.shares[m] * (r.sizes[m] if derivative > 0 else 1.0)
        weight *= r.sizes[m] - 1.0 if derivative > 1 else 1.0
        if weight > 0.0:
            if lowest[0] < 0:
                lowest[0] = <int>r.sizes[m] - derivative
            total += weight * power(beaten, <int>r.sizes[m] - derivative - lowest[0])
    return total


cdef inline double log_power_sum(const Rivals* r, double rank, int derivative) noexcept nogil:
    cdef int lowest
    cdef double beaten = beats_rival(r, rank)
    cdef double rest = power_sum(r, beaten, derivative, &lowest)
    return lowest * log(beaten) + log(rest)


cdef inline double observed_rank(const Rivals* r, double rank) noexcept nogil:
    if not r.winners_only:
        return rank
    return min(max((exp(log_power_sum(r, rank, 0)) - r.unsold) / (1.0 - r.unsold), 0.0), 1.0)


cdef inline double bidder_rank(const Rivals* r, double observed) noexcept nogil:
    """The log of the power sum is convex in log x, so Newton's method descends from x = 1."""
    cdef double rank = 1.0, target, level, beaten, step
    cdef int _step
    if not r.winners_only:
        return observed
    target = log(r.unsold + (1.0 - r.unsold) * observed)
    for _step in range(100):
        level, beaten = log_power_sum(r, rank, 0), beats_rival(r, rank)
        step = (level - target) * exp(level - log_power_sum(r, rank, 1)) / beaten
        rank = (beaten * exp(-step) - r.prob_below_reserve) / (1.0 - r.prob_below_reserve)
        if step < 1e-13:
            break
    return min(max(rank, 2.0611536181902037e-09), 0.9999999979388463)


cdef inline double markup_factor(const Rivals* r, double rank) noexcept nogil:
    """A risk-neutral markup over the quantile density of the observed bids."""
    cdef int first, second
    cdef double beaten = beats_rival(r, rank), win = power_sum(r, beaten, 1, &first)
    cdef double factor = win / power_sum(r, beaten, 2, &second) / (1.0 - r.prob_below_reserve)
    factor = factor * beaten if first > second else factor / power(beaten, second - first)
    if r.winners_only:
        factor *= win * power(beaten, first) * (1.0 - r.prob_below_reserve) / (1.0 - r.unsold)
    return factor
