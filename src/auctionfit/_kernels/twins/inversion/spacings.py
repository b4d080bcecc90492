"""Smooth the spacings of order statistics: penalized gamma regressions, averaged by evidence."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_factor, cho_solve

from auctionfit._typing import Floats, Mask

_WILD = 20.0
_NEGLIGIBLE = 10.0


def _middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


def _basis(rank: Floats, along: Floats, share: float, waves: Floats) -> Floats:
    position = (1 - share) * np.arcsin(np.sqrt(rank)) * (2 / np.pi) + share * along
    tails = np.column_stack([np.log(rank), np.log1p(-rank)])
    cosines = np.cos(np.pi * np.outer(position, waves))
    return np.column_stack([np.ones_like(rank), tails, np.log1p(-tails), cosines])


def _wild_cells(log_slope: Floats, rank: Floats) -> Mask:
    """Lone gaps, and in each tail everything past the first gap."""
    wild = np.zeros(log_slope.size, dtype=bool)
    if log_slope.size < 5:
        return wild
    jump = np.log(_WILD)
    neighbours = sliding_window_view(log_slope, 5)[:, [0, 1, 3, 4]].max(axis=1)
    wild[2:-2] = log_slope[2:-2] > neighbours + jump
    for slopes, beyond, flags in (
        (log_slope, 1 - rank, wild),
        (log_slope[::-1], rank[::-1], wild[::-1]),
    ):
        inner = sliding_window_view(slopes[:-1], 4).max(axis=1)
        in_tail = beyond <= max(0.05, beyond[-2])
        flags[4:] |= np.logical_or.accumulate(in_tail[4:] & (slopes[4:] > inner + jump))
    return wild


def _blurred_cells(amount: Floats, rank: Floats, noise: Floats, wild: Mask) -> Mask:
    """The cells in which noise may have smeared a sharp end of the support into a thin tail."""
    regular = np.flatnonzero(~wild)
    if regular.size == 0:
        return wild
    top = (amount[regular[-1] + 1] - amount < 6 * noise) & (rank > 0.9)
    bottom = (amount - amount[regular[0]] < 6 * noise) & (rank < 0.1)
    return np.asarray(top[:-1] | bottom[1:])


def _overdispersion(log_slope: Floats, sizes: Floats) -> float:
    """How much noisier than independent draws the cells are, as when bids heap on round numbers."""
    variance = 1 / sizes[:-2] + 4 / sizes[1:-1] + 1 / sizes[2:]
    squares = (np.diff(log_slope, 2) ** 2 / variance)[variance < 1.5]
    # 0.455 is the median of a squared standard normal; 1.5 allows for the median's own noise.
    return max(1.0, float(np.median(squares)) / 0.455 / 1.5) if squares.size >= 20 else 1.0


class _Cells:
    """The cells between a sample's knots, ready to be smoothed under any centre and priors."""

    def __init__(self, knots: Floats, items: float, log_centre: Floats) -> None:
        amount, rank, noise, sizes, seen = knots
        self.rank, self.log_cap = _middles(rank), np.log(2 + 5 / np.sqrt(seen[:-1]))
        self.log_slope = np.log(np.diff(amount) * (items + 1) / sizes[:-1])
        shape = self.log_slope - _middles(log_centre)
        self.wild = _wild_cells(shape, self.rank)
        self.weight = seen[:-1] / _overdispersion(shape, seen[:-1])
        self.weight[self.wild | _blurred_cells(amount, rank, noise, self.wild)] = 0.0
        low, high = np.interp([0.03, 0.97], rank, amount)
        self.along = np.clip((amount - low) / (high - low + 1e-300), 0, 1)

    def lifted(self, log_centre: Floats) -> Floats:
        """A centre at the height of the data."""
        level = np.average(self.log_slope - _middles(log_centre), weights=self.weight)
        return log_centre + float(level)

    def _minimize(
        self, basis: Floats, log_ratio: Floats, precision: Floats, start: Floats | None, best: float
    ) -> tuple[Floats, float, float]:
        """Fisher scoring: the coefficients, their log evidence and the last Newton decrement."""
        weight = self.weight
        factor = cho_factor((basis.T * weight) @ basis + np.diag(precision))
        volume = np.log(np.sqrt(precision) / np.diag(factor[0])).sum()

        def evaluate(coefficients: Floats) -> tuple[float, Floats, Floats]:
            residual = log_ratio - basis @ coefficients
            capped = np.minimum(residual, self.log_cap)
            ratio = np.exp(capped)
            loss = ratio - 1 - capped + (ratio - 1) * (residual - capped)
            objective = float(weight @ loss + 0.5 * precision @ coefficients**2)
            gradient = basis.T @ (weight * (ratio - 1)) - precision * coefficients
            return objective, gradient, weight * ratio * (residual == capped)

        if start is None or start.size > precision.size:
            coefficients = cho_solve(factor, basis.T @ (weight * log_ratio))
        else:
            coefficients = np.pad(start, (0, precision.size - start.size))
        objective, gradient, curvature = evaluate(coefficients)
        for _ in range(200):
            step = cho_solve(factor, gradient, check_finite=False)
            gap = float(gradient @ step)
            if gap < 1e-4 or volume - objective + 5 * gap < best - _NEGLIGIBLE:
                break
            length = min(gap / float(curvature @ (basis @ step) ** 2 + precision @ step**2), 4.0)
            for _ in range(40):
                trial, gradient, curvature = evaluate(coefficients + length * step)
                if trial <= objective + 1e-9 * (1 + objective):
                    break
                length /= 2
            objective, coefficients = trial, coefficients + length * step
        return coefficients, volume - objective, gap

    def smooth(self, priors: Floats, log_centre: Floats, at: Floats) -> tuple[Floats, float, float]:
        """The departure from the centre at ranks `at`, the log evidence and the mean decrement."""
        if self.weight.size == 0:
            return np.zeros(1), 0.0, 0.0
        waves = np.arange(1.0, np.clip(self.weight.size // 3, 4, 64) + 1)
        log_ratio, fits, best = self.log_slope - _middles(log_centre), [], -np.inf
        starts = (np.diff(priors[:, 0]) != 0) | (np.diff(priors[:, -1]) <= 0)
        for run in np.split(priors, np.flatnonzero(starts) + 1):
            basis = _basis(self.rank, _middles(self.along), run[0, 0], waves)
            points, coefficients, run_best = _basis(at, self.along, run[0, 0], waves), None, -np.inf
            before = -np.inf
            for prior in run:
                cosines = ((1 + waves**2) / 2) ** prior[1] / prior[-1] ** 2
                size = max(np.count_nonzero(cosines <= 200 * self.weight.sum()), 1)
                precision = np.append(prior[2:-1] ** -2.0, cosines[:size])
                coefficients, evidence, gap = self._minimize(
                    basis[:, : precision.size], log_ratio, precision, coefficients, best
                )
                if not evidence < best - _NEGLIGIBLE:
                    fits.append((points[:, : precision.size] @ coefficients, evidence, gap))
                best, run_best = max(best, evidence), max(run_best, evidence + gap)
                # Past its peak, the evidence falls ever faster.
                if 2 * (evidence + 5 * gap) - before < min(best - _NEGLIGIBLE, run_best):
                    break
                before = evidence
        curves, evidences, gaps = map(np.array, zip(*fits, strict=True))
        odds = np.exp(evidences - best)
        total = best + np.log(odds.sum() / len(priors))
        return odds @ curves / odds.sum(), total, odds @ gaps / odds.sum()


def smooth_spacings(
    knots: Floats, items: float, log_centre: Floats, priors: Floats
) -> tuple[Floats, Floats, Mask, float]:
    """The log quantile density at the knots; each cell's own, and whether it is a gap; and the mean
    Newton decrement.
    """
    cells = _Cells(knots, items, log_centre)
    centre = cells.lifted(log_centre)
    departure, _, gap = cells.smooth(priors, centre, knots[1])
    return centre + departure, cells.log_slope, cells.wild, gap
