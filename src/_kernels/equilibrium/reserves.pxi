# What an auction among symmetric bidders yields at every reserve price.


def reserve_outcomes(
    const double[::1] ranks, const double[::1] values, const double[::1] sizes,
    const double[::1] shares, double one_minus_crra,
):
    """Outcomes with each value as the reserve, for values that are linear between ascending ranks.

    Auctions have the given `sizes` in the given `shares`, and bidders know no more than that. Their
    utility is a gain to the power `one_minus_crra`. The last rank is 1. The rows are first-price
    revenue, second-price revenue, the winner's value, the chance of a sale, and how fast
    first-price revenue rises with the bid of the weakest bidder.
    """
    cdef Py_ssize_t n = ranks.shape[0], i, m
    if values.shape[0] != n or n == 0 or sizes.shape[0] != shares.shape[0]:
        raise ValueError("lengths differ")
    if not all([0.0 <= sizes[m] < 2e9 for m in range(sizes.shape[0])]):
        raise ValueError("a number of bidders is out of range")
    cdef double[:, ::1] out = np.zeros((5, n))
    cdef double[:, ::1] work = np.zeros((4, n))
    cdef double[::1] win = work[0], markup = work[1], decay = work[2], mean_decay = work[3]
    cdef double term, rise, middle, paid = 0.0, runner_up = 0.0
    with nogil:
        for i in range(n):
            out[3, i] = 1.0
            for m in range(sizes.shape[0]):
                term = shares[m] * power(ranks[i], <int>sizes[m] - 1)
                win[i] += sizes[m] * term
                out[3, i] -= ranks[i] * term
        for i in range(n - 1):
            rise = max(log((win[i + 1] + 1e-300) / (win[i] + 1e-300)) / one_minus_crra, 1e-300)
            decay[i] = expm1(-rise)
            decay[i], mean_decay[i] = 1.0 + decay[i], -decay[i] / rise
            markup[i + 1] = markup[i] * decay[i] + (values[i + 1] - values[i]) * mean_decay[i]
        for i in range(n - 2, -1, -1):
            term, middle = out[3, i] - out[3, i + 1], (values[i] + values[i + 1]) / 2.0
            out[2, i] = out[2, i + 1] + term * middle
            out[4, i] = out[4, i + 1] * decay[i] + term * mean_decay[i]
            paid += term * (middle - (markup[i] + markup[i + 1]) / 2.0)
            out[0, i] = paid + markup[i] * out[4, i]
            runner_up += middle * (term + (1 - ranks[i + 1]) * win[i + 1] - (1 - ranks[i]) * win[i])
            out[1, i] = runner_up + values[i] * (1.0 - ranks[i]) * win[i]
    return out.base
