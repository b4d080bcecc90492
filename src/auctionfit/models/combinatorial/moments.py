"""Stage one: the density of bids, by the two-step simulated method of moments (section 4.2).

Simulated bids go through what real ones do: the reserve censors them, and a package that is dearer
than its parts is left implicit. The moments are those of the items' bids, times the covariates and
in powers up to the third, and those of the packages' discounts.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from auctionfit._numerics.packages import BINDING, splits
from auctionfit._typing import Floats, Mask
from auctionfit.errors import ConvergenceError, DataError, IdentificationError

from .density import Density
from .options import CombinatorialOptions
from .sample.block import Block, closed

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_LEAST_BIDS, _LEAST_PACKAGES = 30, 10
_UNSCALED = ("shift", "intercept", "correlation", "package_loading")


class StageOne(NamedTuple):
    """The parameters by name; NaN for a collinear covariate."""

    params: dict[str, float]
    errors: Floats
    statistic: float
    freedom: int
    at_bound: list[str]
    abstaining: float
    """The predicted share of bidders who bid on nothing."""


def discounts(block: Block, offers: Floats) -> Floats:
    """Bidders by bundles: how far a package undercuts its cheapest split, over its estimate."""
    whole, first, second = splits(block.items)
    cheapest = np.full(offers.shape[::-1], np.inf)
    np.minimum.at(cheapest, whole, (offers[:, first] + offers[:, second]).T)
    gaps = np.where(np.isfinite(cheapest.T), cheapest.T - offers, 0.0)
    gaps[~(gaps > BINDING * np.abs(offers))] = 0.0
    return np.asarray(gaps / np.abs(block.scales).clip(1e-300))


def _independent(matrix: Floats) -> Mask:
    """The columns that a constant and the earlier ones do not explain."""
    left, kept = matrix - matrix.mean(axis=0), np.zeros(matrix.shape[1], dtype=bool)
    for k, size in enumerate(np.linalg.norm(matrix, axis=0)):
        if (norm := np.linalg.norm(left[:, k])) > 1e-7 * size:
            kept[k], unit = True, left[:, k] / norm
            left[:, k + 1 :] -= np.outer(unit, unit @ left[:, k + 1 :])
    return kept


class _Problem:
    """Unknowns are on the scale of bids, not of their logs. There the shift hardly moves them."""

    def __init__(self, model: CombinatorialOptions, blocks: list[Block], terms: list[str]) -> None:
        self.model, self.blocks, self.terms, self.backend = model, blocks, terms, model._kernels
        seen = [closed(np.minimum(block.bids, block.caps), self.backend) for block in blocks]
        pairs = list(zip(blocks, seen, strict=True))
        ratios = np.concatenate(
            [(x[:, b.singles] / b.scales[:, b.singles]).ravel() for b, x in pairs]
        )
        placed = np.concatenate([np.isfinite(b.bids[:, b.singles]).ravel() for b in blocks])
        if placed.sum() < _LEAST_BIDS + 3 * len(terms):
            raise DataError(
                f"There are {placed.sum()} stand-alone bids, and their density needs "
                f"{_LEAST_BIDS + 3 * len(terms)}. Add tranches, or use fewer covariates."
            )
        self.unit, self.least = float(np.median(ratios[placed])), float(ratios[placed].min())
        matrix = np.concatenate(
            [b.terms.reshape(len(b.bids) * b.items, len(terms)) for b in blocks]
        )
        self.kept = _independent(matrix)
        self.origin, self.size = matrix.mean(axis=0)[self.kept], matrix.std(axis=0)[self.kept]
        self.instruments = [
            np.insert((b.terms[..., self.kept] - self.origin) / self.size, 0, 1.0, axis=2)
            for b in blocks
        ]
        flat = np.concatenate(
            [instruments.reshape(-1, instruments.shape[2]) for instruments in self.instruments]
        )
        logs = np.log(ratios.clip(1e-3 * self.unit))
        logs = logs.clip(*np.quantile(logs[placed], [0.005, 0.995]))
        self.pilot = np.linalg.lstsq(flat, logs)[0]
        self.deviation = float(np.std(logs - flat @ self.pilot))
        if self.deviation < 1e-6:
            raise DataError(
                "Bids are a fixed multiple of their estimates, given the covariates, so they have "
                "no density. Check that estimate= (--estimate) does not name the bids."
            )
        gaps = np.concatenate([discounts(b, x).ravel() for b, x in pairs])
        self.packages = int(np.count_nonzero(gaps))
        self.discount = float(np.median(gaps[gaps > 0])) if self.packages else 1.0
        self.unknowns = self._unknowns(max(block.items for block in blocks))

        draws = int(np.clip(2**18 / sum(b.bids.size for b in blocks), 16, 128)) // 8 * 8
        rng = np.random.default_rng([model.seed, 1])
        self.shocks = [rng.standard_normal((*b.bids.shape, draws // 2)) for b in blocks]
        self.shocks = [np.concatenate([shocks, -shocks], axis=2) for shocks in self.shocks]
        self.centres = [instruments @ self.pilot for instruments in self.instruments]
        self.observed = []
        for i, (b, x) in enumerate(pairs):
            logs = np.log((x / np.where(b.scales, b.scales, 1)).clip(1e-40))
            self.observed.append(self._features(i, np.zeros((*x.shape, 1)), logs, 0.0, False))
        self.used = np.ptp(np.concatenate(self.observed), axis=0)[:, 0] > 1e-6
        self.used[-6:] &= "package" in self.unknowns
        self.seen = np.concatenate(self.observed)[:, self.used, 0]

    def _unknowns(self, items: int) -> dict[str, tuple[float, float, float]]:
        """Each one's start and bounds, over the median ratio of a bid to its estimate."""
        model, spread, gain = self.model, self.deviation, self.discount / self.unit
        if items > 1 and self.packages < _LEAST_PACKAGES and not model.additive:
            raise IdentificationError(
                f"Only {self.packages} package bids differ from the sum of their parts, and "
                f"{_LEAST_PACKAGES} are needed. Stand-alone bids are fewer than the bundles' "
                "values, and cannot reveal them. If a package is worth the sum of its items, pass "
                "additive=True (--additive-values)."
            )
        if model.shift is not None and model.shift >= self.least:
            raise DataError(
                f"shift={model.shift:g} is not below every bid: one is {self.least:.4g} times its "
                "estimate. Lower it, or leave it out."
            )
        packages, top = self.packages >= _LEAST_PACKAGES, min(0.999 * self.least / self.unit, 0.98)
        unknowns = {"shift": (top / 2, 0.0, top)} if model.shift is None else {}
        unknowns["intercept"] = (1.0, 1e-3, 1e3)
        slopes = zip(np.array(self.terms)[self.kept].tolist(), self.pilot[1:], strict=True)
        unknowns |= {name: (float(slope), -10.0, 10.0) for name, slope in slopes}
        if packages:
            unknowns["package"] = (model._sign * gain / 2, -3.0, 3.0)
            unknowns |= {"package_size": (0.0, -3.0, 3.0)} if items > 2 else {}
        if model.covariance == "paper":
            unknowns["own_loading"] = (spread, 1e-6, 10.0)
            for name in ["disjoint", "overlap"][: (items > 1) + packages]:
                unknowns[f"{name}_loading"] = (spread / 2**items, -10.0, 10.0)
            return unknowns
        unknowns["deviation"] = (spread, 1e-6, 10.0)
        unknowns |= {"correlation": (0.3, -0.99 / (items - 1), 0.999)} if items > 1 else {}
        if packages:
            unknowns |= {
                "package_loading": (1.0, -1.0, 3.0),
                "package_deviation": (gain, 1e-4 * gain, 10.0),
            }
        return unknowns

    def params(self, point: Floats) -> dict[str, float]:
        """Those of `Density` (Cantillon and Pesendorfer 2002, equation 10)."""
        named = dict(zip(self.unknowns, point.tolist(), strict=True))
        shift = named.get("shift", (self.model.shift or 0.0) / self.unit)
        above = max(named["intercept"] - shift, 1e-3)
        named = {name: x if name in _UNSCALED else x / above for name, x in named.items()}
        slopes = np.full(len(self.terms), np.nan)
        slopes[self.kept] = [named.pop(n) for n in compress(self.terms, self.kept)] / self.size
        intercept = float(np.log(above * self.unit) - slopes[self.kept] @ self.origin)
        first = {"shift": shift * self.unit, "intercept": intercept}
        return first | dict(zip(self.terms, slopes.tolist(), strict=True)) | named | first

    def _features(
        self, number: int, logs: Floats, means: Floats, shift: float, mean: bool
    ) -> Floats:
        """Bidders by moments by draws."""
        block, instruments = self.blocks[number], self.instruments[number]
        scales = block.scales, block.caps, self.centres[number], self.deviation, self.discount
        statistics = self.backend.describe_bids(logs, means, shift, *scales, mean)
        scores, rest = statistics[:, : block.items], statistics[:, block.items :]
        return np.concatenate([instruments.swapaxes(1, 2) @ scores, rest], axis=1)

    def latent(self, density: Density, number: int) -> tuple[Floats, Floats]:
        """Bidders by bundles by draws of the logs less their means; and those means."""
        block = self.blocks[number]
        return density.loadings(block)[block.tranche] @ self.shocks[number], density.means(block)

    def simulated(self, point: Floats, mean: bool) -> list[Floats]:
        density = Density.of(self.params(point))
        return [
            self._features(i, *self.latent(density, i), density.params["shift"], mean)[:, self.used]
            for i in range(len(self.blocks))
        ]

    def misses(self, point: Floats) -> Floats:
        """Bidders by moments."""
        return np.asarray(self.seen - np.concatenate(self.simulated(point, True))[..., 0])

    def whitener(self, point: Floats) -> Floats:
        """From the simulated covariance, which unlike the sample's does not bias the estimates."""
        covariance = 0.0
        for simulated in self.simulated(point, False):
            gaps = (
                (simulated - simulated.mean(axis=2, keepdims=True))
                .swapaxes(0, 1)
                .reshape(simulated.shape[1], -1)
            )
            covariance += gaps @ gaps.T * (1 + 2 / simulated.shape[2]) / simulated.shape[2]
        ridge = 1e-4 * len(self.seen) * self.seen.var(axis=0)
        sizes, axes = np.linalg.eigh(covariance + np.diag(ridge))
        return np.asarray((axes / np.sqrt(sizes)).T)


def _slopes(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Forward differences, a column for each unknown."""
    moved = [function(nudged) for nudged in point + 1e-6 * np.eye(point.size)]
    return np.asarray((moved - function(point)).T / 1e-6)


def _minimize(problem: _Problem) -> tuple["OptimizeResult", Floats]:
    """Both steps. Also returns the second one's weights."""
    from scipy.optimize import least_squares

    start, lower, upper = np.array(list(problem.unknowns.values())).T
    point, weights = start, np.diag(1 / (problem.seen.std(axis=0) * np.sqrt(len(problem.seen))))

    @cache  # Slopes are taken about a point just tried, and the second step starts at the first's.
    def total(trial: bytes) -> Floats:
        return np.asarray(problem.misses(np.frombuffer(trial)).sum(axis=0))

    def gaps(trial: Floats, /) -> Floats:
        # The slight pull keeps a parameter on which the bids are silent from drifting off.
        return np.append(weights @ total(trial.tobytes()), 0.03 * (trial - start))

    for step, tolerance in enumerate([1e-2, 1e-5]):
        weights = problem.whitener(point) if step else weights
        slopes, limits = partial(_slopes, gaps), (lower, upper)
        solution = least_squares(
            gaps, point, slopes, limits, ftol=tolerance, x_scale="jac", max_nfev=60
        )
        point = solution.x
    if not solution.success:
        raise ConvergenceError(
            "The density of bids did not converge. Look for bids or estimates in another unit than "
            "the rest, fix the shift, or use fewer covariates."
        )
    return solution, weights


def density_params(
    model: CombinatorialOptions, blocks: list[Block], terms: list[str]
) -> dict[str, float]:
    """The parameters of `estimate_density` alone."""
    problem = _Problem(model, blocks, terms)
    return problem.params(_minimize(problem)[0].x)


def estimate_density(
    model: CombinatorialOptions, blocks: list[Block], terms: list[str]
) -> StageOne:
    """Standard errors are clustered by tranche, and include the simulation's."""
    problem = _Problem(model, blocks, terms)
    solution, weights = _minimize(problem)
    point, (_, lower, upper) = solution.x, np.array(list(problem.unknowns.values())).T
    params, misses = problem.params(point), problem.misses(point)
    firsts = np.cumsum([0, *np.concatenate([np.diff(block.starts) for block in blocks])[:-1]])
    effects = (
        np.linalg.pinv(np.asarray(solution.jac))[:, : len(weights)]
        @ weights
        @ np.add.reduceat(misses, firsts).T
    )
    effects = _slopes(lambda x: np.array(list(problem.params(x).values())), point) @ effects
    errors = np.sqrt((effects**2).sum(axis=1) * firsts.size / max(firsts.size - point.size, 1))
    density, prob_below_reserve = Density.of(params), 0.0
    for i, block in enumerate(blocks):
        logs, means = problem.latent(density, i)
        offers = density.offers(block.scales, logs + means[..., None])
        abstains = (offers >= block.caps[..., None])[:, 1:].all(axis=1)
        prob_below_reserve += abstains.mean(axis=1).sum() / len(misses)
    near = np.minimum(point - lower, upper - point) < 1e-3 * np.minimum(upper - lower, 1)
    statistic = float(solution.fun[: len(weights)] @ solution.fun[: len(weights)])
    at_bound = [name for name, held in zip(problem.unknowns, near, strict=True) if held]
    return StageOne(
        params, errors, statistic, len(weights) - point.size, at_bound, prob_below_reserve
    )
