"""The highest of several rivals' signals, when signals share a normal common factor."""

import numpy as np

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, pow, sqrt


def highest_rival(
    const double[::1] scores, const double[:, ::1] signals, const double[::1] factors,
    double correlation, int rivals,
):
    """Given each factor (rows), at each of evenly spaced ascending normal scores (columns): the
    distribution and density of the highest rival's score, and that density times the mean signal
    of a rival below her.

    A score is √correlation times the factor, plus independent noise. The rows of `signals` are the
    signal at each score, and its slope.
    """
    cdef Py_ssize_t n = scores.shape[0], t, i
    if signals.shape[0] != 2 or signals.shape[1] != n or n < 2:
        raise ValueError("need a signal and its slope at two or more scores")
    cdef double[:, :, ::1] out = np.empty((3, factors.shape[0], n))
    cdef double loading = sqrt(correlation), noise = sqrt(1.0 - correlation)
    cdef double step = scores[1] - scores[0], z, below, density, power, total, height, bend
    cdef double last_height, last_bend
    with nogil:
        for t in range(factors.shape[0]):
            total = last_height = last_bend = 0.0
            for i in range(n):
                z = (scores[i] - loading * factors[t]) / noise
                below = 0.5 * erfc(-z * M_SQRT1_2)
                density = exp(-0.5 * z * z) / (noise * sqrt(2.0 * M_PI))
                height = signals[0, i] * density
                bend = signals[1, i] * density - height * z / noise
                if i == 0:
                    total = signals[0, 0] * below
                else:  # the trapezoid rule with its end correction
                    total += step * ((height + last_height) / 2 + step * (last_bend - bend) / 12)
                last_height, last_bend, power = height, bend, pow(below, rivals - 1)
                out[0, t, i], out[1, t, i] = power * below, rivals * power * density
                out[2, t, i] = out[1, t, i] * (total / below) if below > 1e-300 else 0.0
    return out.base
