"""Kernel smoothing of a weighted sample in one or two dimensions. Rows are dimensions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats, KernelName

CDF, DENSITY, DERIVATIVE = -1, 0, 1


class Kernel(NamedTuple):
    """A kernel's number in the compiled code, and its widths in standard deviations."""

    code: int
    scale: float
    """The unit of the kernel's argument: the half-width of a bounded kernel."""
    reach: float
    """Past this the kernel is zero, or too small to matter."""
    margin: float
    """Within this of a boundary, an uncorrected density is noticeably biased."""


KERNELS: dict[KernelName, Kernel] = {
    "gaussian": Kernel(0, 1.0, 8.0, 2.0),
    "epanechnikov": Kernel(1, 5**0.5, 5**0.5, 5**0.5),
    "triweight": Kernel(2, 3.0, 3.0, 3.0),
}

# Continue a density past a bound as Σ weight · stretch · f(stretch · distance). One term mirrors
# it; the two of Hestenes's extension also match its slope, which removes the first-order bias.
REFLECTIONS = {"linear": ((3.0, 1.0), (-1.0, 2.0)), "mirror": ((1.0, 1.0),)}

_NODES_PER_BANDWIDTH = {1: 32, 2: 12}
_MAX_NODES = {1: 2**18, 2: 2**11}


def rule_of_thumb(sample: Floats, weights: Floats | None) -> Floats:
    """Silverman's bandwidth for each dimension, 1.06 min(s.d., IQR / 1.349) n ** (-1 / (4 + d)).

    With weights, n is Kish's effective sample size.
    """
    size = sample.shape[1] if weights is None else weights.sum() ** 2 / (weights @ weights)
    widths = []
    for row in sample:
        deviation = np.sqrt(
            np.average((row - np.average(row, weights=weights)) ** 2, weights=weights)
        )
        low, high = np.quantile(row, [0.25, 0.75], weights=weights, method="inverted_cdf")
        widths.append(min(deviation, (high - low) / 1.349) if high > low else deviation)
    return np.asarray(1.06 * np.array(widths) * size ** (-1 / (4 + len(sample))))


@dataclass(frozen=True)
class Smoother:
    """A product kernel with a standard deviation (`widths`) for each dimension."""

    kernel: KernelName
    widths: Floats
    binned: bool
    backend: Backend

    def reflect(
        self, sample: Floats, weights: Floats, bounds: Floats, boundary: str
    ) -> tuple[Floats, Floats]:
        """Add, outside each finite bound, weighted images of the points near it."""
        for axis, limits in enumerate(bounds):
            reach = KERNELS[self.kernel].reach * self.widths[axis]
            samples, all_weights = [sample], [weights]
            for bound in limits[np.isfinite(limits)]:
                offset = sample[axis] - bound
                for factor, stretch in REFLECTIONS[boundary]:
                    near = np.flatnonzero(np.abs(offset) < stretch * reach)
                    images = sample.take(near, axis=1)
                    images[axis] = bound - offset[near] / stretch
                    samples.append(images)
                    all_weights.append(factor * weights[near])
            if len(samples) > 1:
                sample, weights = np.hstack(samples), np.concatenate(all_weights)
        return sample, weights

    def sums(self, sample: Floats, weights: Floats, at: Floats, orders: tuple[int, ...]) -> Floats:
        """The weighted sum of kernels; `orders` picks an integral or derivative by dimension."""
        sample, at = np.ascontiguousarray(sample), np.ascontiguousarray(at)
        if not self.binned or at.shape[1] == 0:
            return self._exact(sample, weights, at, orders)
        half = self.widths * _MAX_NODES[len(at)] / _NODES_PER_BANDWIDTH[len(at)] / 2
        if (np.ptp(at, axis=1) <= 2 * half).all():
            return self._binned(sample, weights, at, orders)
        # A grid out to a far point would be too coarse or too large, so it is summed exactly.
        near = (np.abs(at - np.median(at, axis=1)[:, None]) < 0.99 * half[:, None]).all(axis=0)
        out = np.empty(at.shape[1])
        out[near] = self.sums(sample, weights, at[:, near], orders)
        out[~near] = self._exact(sample, weights, np.ascontiguousarray(at[:, ~near]), orders)
        return out

    def _exact(
        self, sample: Floats, weights: Floats, at: Floats, orders: tuple[int, ...]
    ) -> Floats:
        kernel = KERNELS[self.kernel]
        if (sample[0, 1:] < sample[0, :-1]).any():
            order = np.argsort(sample[0])
            sample, weights = sample.take(order, axis=1), weights[order]
        scales, codes = self.widths * kernel.scale, np.array(orders, dtype=np.int32)
        sums = self.backend.kernel_sums(sample, weights, at, scales, kernel.code, codes)
        return np.asarray(sums / np.prod(scales ** (codes + 1)))

    def _taps(self, width: float, step: float, reach: int, order: int) -> Floats:
        """The kernel or its derivative averaged over each step; for a CDF, its rise over each."""
        edges = (np.arange(-reach, reach + 2) - (1.0 if order == CDF else 0.5)) * step
        single = Smoother(self.kernel, np.array([width]), False, self.backend)
        below = single.sums(np.zeros((1, 1)), np.ones(1), edges[None, :], (max(order - 1, CDF),))
        return np.diff(below) / (1.0 if order == CDF else step)

    def _binned(
        self, sample: Floats, weights: Floats, at: Floats, orders: tuple[int, ...]
    ) -> Floats:
        density = _NODES_PER_BANDWIDTH[len(at)]
        step = self.widths / density
        reach = int(KERNELS[self.kernel].reach * density) + 2
        # The end nodes collect all points outside the grid, and lie out of reach of every `at`.
        # Anchoring the nodes on multiples of the step makes each answer independent of the others.
        origin = (np.floor(at.min(axis=1) / step) - reach - 2) * step
        shape = [1, *(((at.max(axis=1) - origin) / step).astype(int) + reach + 4)][-2:]
        grid = self.backend.bin_sample(sample, weights, origin, step, shape[0], shape[1])
        for axis in reversed(range(len(at))):
            if orders[axis] == CDF:
                grid = np.cumsum(grid, axis=1)
            taps = self._taps(self.widths[axis], step[axis], reach, orders[axis])
            grid = self.backend.convolve_rows(grid, taps)
            if len(at) == 2:
                grid = np.ascontiguousarray(grid.T)
        return self.backend.read_grid(grid, origin, step, at)
