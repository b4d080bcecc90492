"""A scan of raw delimited text."""

from libc.stdint cimport uint8_t

from auctionfit._kernels.vector cimport cloned


cdef cloned find_padding(
    const uint8_t* text, Py_ssize_t n, uint8_t delimiter, uint8_t* found
) noexcept nogil:
    cdef uint8_t hit = 0, comma = ord(","), zero = ord("0")
    cdef Py_ssize_t i
    for i in range(1, n - 1):
        hit |= (
            ((text[i - 1] <= comma) | (text[i - 1] == delimiter))
            & (text[i] == zero)
            & ((text[i + 1] >= zero) & (text[i + 1] != delimiter))
        )
    found[0] = hit


def has_padded_digits(const uint8_t[::1] text, uint8_t delimiter):
    """Whether a zero starts a field or word and a digit or letter follows, as in 007 or 0x1F."""
    cdef uint8_t found = 0
    with nogil:
        if text.shape[0] > 0:
            find_padding(&text[0], text.shape[0], delimiter, &found)
    return found != 0
