# The smoother of spacings, for the other kernels.

cdef enum:
    AMOUNT, RANK, NOISE, SIZE, OBSERVATIONS, KNOT_ROWS  # the rows of a table of knots
    CELL_ROWS = 7  # doubles per knot that `weigh_cells` keeps
    WORK_ROWS = 2 * 69 + 9  # doubles per knot, beside `WORK`, that `smooth_cells` needs
    WORK = 2 * 69 * 69


cdef struct Cells:
    Py_ssize_t size  # one fewer than the knots
    double* log_slope
    double* weight
    double* log_cap
    double* wild
    double* rank  # in the middle of each cell
    double* arc
    double* along  # at each knot, from 0 to 1 along the amounts


cdef struct Fit:
    double evidence
    double gap


cdef void interpolate(
    const double* x, Py_ssize_t n, const double* knots, const double* heights, Py_ssize_t size,
    double* out,
) noexcept nogil

cdef double median(double* x, Py_ssize_t n) noexcept nogil

cdef Cells weigh_cells(
    const double* knots, Py_ssize_t stride, Py_ssize_t n, double items, const double* log_centre,
    double* memory,
) noexcept nogil

cdef void lift(const Cells* cells, double* log_centre) noexcept nogil

cdef Fit smooth_cells(
    const Cells* cells, const double* priors, Py_ssize_t n_priors, const double* log_centre,
    const double* at, double* out, double* work,
) noexcept nogil
