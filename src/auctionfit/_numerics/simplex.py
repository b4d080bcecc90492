"""Many small linear programs over one polyhedron, solved side by side.

A call of SciPy's `linprog` takes longer than all of a bidder's programs do here.

A tableau has a row for each nonbasic variable, and a last one for the constants. Its columns are
the basic variables and then the objectives. Each is its constant, less the rows' multiples.
"""

from collections.abc import Callable

import numpy as np

from auctionfit._typing import Floats, Ints

_ROUNDING = 1e-9


def _exchange(tableaus: Floats, entering: Ints, leaving: Ints) -> None:
    each = np.arange(len(tableaus))
    row, column = tableaus[each, entering], tableaus[each, :, leaving]
    pivot = row[each, leaving, None]
    column /= pivot
    tableaus -= column[:, :, None] * row[:, None]
    tableaus[each, entering] = -row / pivot
    column[each, entering] = 1 / pivot[:, 0]
    tableaus[each, :, leaving] = column


def _maximize(tableaus: Floats, constraints: int) -> tuple[Floats, Floats]:
    """The maximum of each one's first objective, which is infinite if the steps do not end; and
    the tableaus that finished last.
    """
    maxima, unsolved = np.full(len(tableaus), np.inf), np.arange(len(tableaus))
    for _ in range(20 * tableaus.shape[1] + constraints):
        each, slopes = np.arange(len(tableaus)), tableaus[:, :-1, constraints]
        entering = slopes.argmin(axis=1)
        solved, rates = slopes[each, entering] > -_ROUNDING, tableaus[each, entering, :constraints]
        room = np.maximum(tableaus[:, -1, :constraints], 1e-13)
        leaving = ((rates - _ROUNDING) / room).argmax(axis=1)
        going = ~solved & (rates[each, leaving] > _ROUNDING)
        if not going.all():
            maxima[unsolved[solved]] = tableaus[solved, -1, constraints]
            if not going.any():
                break
            tableaus, unsolved = tableaus[going], unsolved[going]
        _exchange(tableaus, entering[going], leaving[going])
    return maxima, tableaus


def relaxed_maxima(
    matrix: Floats, limits: Floats, objectives: Floats, relax: Callable[[float], float]
) -> tuple[Floats, Floats]:
    """The most of each objective over x >= 0 with ``matrix @ x <= limits + relax(k)``, where k is
    the least number of zero or more that would admit some x. Also returns that x.
    """
    (rows, size), worst = matrix.shape, limits.argmin(axis=0, keepdims=True)
    # The variables are x and k. The objectives are -k, and then x itself.
    tableau = np.zeros((1, size + 2, rows + 1 + size))
    tableau[0, :size, :rows], tableau[0, :size, rows + 1 :] = matrix.T, -np.eye(size)
    tableau[0, size, :rows], tableau[0, size, rows], tableau[0, -1, :rows] = -1.0, 1.0, limits
    if limits[worst] < 0:
        _exchange(tableau, np.array([size]), worst)
        tableau = _maximize(tableau, rows)[1]
    faces, easing, x = np.split(tableau[0], [rows, rows + 1], axis=1)
    easing[-1] += relax(max(-easing[-1, 0], 0.0))  # One more constraint: relax(k) - k >= 0.
    tableaus = np.empty((len(objectives), size + 2, rows + 2))
    tableaus[..., :-1], tableaus[..., -1] = np.hstack([faces, easing]), objectives @ x.T
    return _maximize(tableaus, rows + 1)[0], x[-1]
