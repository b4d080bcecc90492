# Rao's identified maximum: the distributions behind a maximum and the label of who attained it.


cdef cloned add_types(
    const double* masses, Py_ssize_t stride, Py_ssize_t types, Py_ssize_t n, double* total
) noexcept nogil:
    cdef Py_ssize_t t, k
    for k in range(n):
        total[k] = masses[k]
    for t in range(1, types):
        for k in range(n):
            total[k] += masses[t * stride + k]


cdef double tile_mass(
    const double* masses, Py_ssize_t stride, Py_ssize_t types, Py_ssize_t n
) noexcept nogil:
    cdef double[TILE] total
    cdef double mass = 0.0
    cdef Py_ssize_t k
    add_types(masses, stride, types, n, total)
    for k in range(n):
        mass += total[k]
    return mass


cdef cloned integrate_tile(
    const double* masses, Py_ssize_t stride, Py_ssize_t types, Py_ssize_t n, double below,
    double* out, double* whole,
) noexcept nogil:
    """Per type, ∫ dH_type / H from each cell's top to the tile's top, and over the whole tile."""
    cdef double[TILE] total
    cdef double[TILE] before
    cdef double[TILE] rate
    cdef Py_ssize_t t, k
    cdef double running, growth
    add_types(masses, stride, types, n, total)
    for k in range(n):
        before[k] = below
        below += total[k]
    for k in range(n):
        growth = vlog(min(1.0 + total[k] / before[k], DBL_MAX))
        rate[k] = growth if (before[k] > 0.0) & (total[k] > 0.0) else 0.0
        total[k] = total[k] if total[k] > 0.0 else 1.0
    for t in range(types):
        for k in range(n):
            before[k] = masses[t * stride + k] / total[k] * rate[k]
        running = 0.0
        for k in range(n - 1, -1, -1):
            out[t * stride + k] = running
            running += before[k]
        whole[t] = running


cdef cloned exponentiate(double* out, Py_ssize_t n, double above, double count) noexcept nogil:
    cdef Py_ssize_t k
    cdef double factor = -1.0 / count
    for k in range(n):
        out[k] = vexp((out[k] + above) * factor)


cdef void zero_below_mass(
    const double* masses, Py_ssize_t types, Py_ssize_t n, double* out
) noexcept nogil:
    cdef Py_ssize_t t, k = 0
    while k < n and tile_mass(masses + k, n, types, 1) == 0.0:
        for t in range(types):
            out[t * n + k] = 0.0
        k += 1


cdef void integrate_types(
    const double* masses, Py_ssize_t types, Py_ssize_t n, const double* counts, double* out
) noexcept nogil:
    """`type_cdfs` on one thread. Until its turn, a tile's first result is the mass below it."""
    cdef double[MOST_TYPES] above, whole
    cdef Py_ssize_t tiles = (n + TILE - 1) // TILE, tile, t, start, size
    cdef double below = 0.0
    for tile in range(tiles):
        start = tile * TILE
        out[start] = below
        below += tile_mass(masses + start, n, types, min(<Py_ssize_t>TILE, n - start))
    for t in range(types):
        above[t] = 0.0
    for tile in range(tiles - 1, -1, -1):
        start, size = tile * TILE, min(<Py_ssize_t>TILE, n - tile * TILE)
        integrate_tile(masses + start, n, types, size, out[start], out + start, whole)
        for t in range(types):
            exponentiate(out + t * n + start, size, above[t], counts[t])
            above[t] += whole[t]
    zero_below_mass(masses, types, n, out)


def type_cdfs(const double[:, ::1] masses, const double[::1] counts, int threads):
    """G_t = exp(-∫ dH_t / H / counts[t]), integrated from each cell's top upwards.

    masses[t, k] is the mass of maxima in cell k attained by type t, and H adds them up over types
    and cells. Types keep their shares within a cell, so Π G_t ** counts[t] equals H exactly.
    """
    cdef Py_ssize_t types = masses.shape[0], n = masses.shape[1], tile, t
    if types == 0 or counts.shape[0] != types:
        raise ValueError("need one count per type")
    cdef Py_ssize_t tiles = (n + TILE - 1) // TILE
    cdef int parts = useful_threads(n * types, threads)
    cdef double[:, ::1] out = np.empty((types, n))
    cdef double[::1] below = np.zeros(tiles + 1)
    cdef double[:, ::1] above = np.zeros((tiles + 1, types))
    with nogil:
        for tile in prange(
            tiles, num_threads=parts, schedule="dynamic", chunksize=portion(tiles, parts)
        ):
            below[tile + 1] = tile_mass(
                &masses[0, tile * TILE], n, types, min(<Py_ssize_t>TILE, n - tile * TILE)
            )
        for tile in range(tiles):
            below[tile + 1] += below[tile]
        for tile in prange(
            tiles, num_threads=parts, schedule="dynamic", chunksize=portion(tiles, parts)
        ):
            integrate_tile(
                &masses[0, tile * TILE], n, types, min(<Py_ssize_t>TILE, n - tile * TILE),
                below[tile], &out[0, tile * TILE], &above[tile, 0],
            )
        for tile in range(tiles - 1, -1, -1):
            for t in range(types):
                above[tile, t] += above[tile + 1, t]
        for tile in prange(
            tiles, num_threads=parts, schedule="dynamic", chunksize=portion(tiles, parts)
        ):
            for t in range(types):
                exponentiate(
                    &out[t, tile * TILE], min(<Py_ssize_t>TILE, n - tile * TILE),
                    above[tile + 1, t], counts[t],
                )
        if n > 0:
            zero_below_mass(&masses[0, 0], types, n, &out[0, 0])
    return out.base
