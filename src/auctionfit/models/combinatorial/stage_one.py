"""Stage one: the density of bids, by the two-step simulated method of moments (section 4.2).

The paper's density comes first, from the basic moments. The further moments test it. If they call
for the `EXTENSIONS`, the density with those is fitted to all of the moments.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats
from auctionfit.errors import ConvergenceError

from .moments import Moments
from .options import CombinatorialOptions
from .sample.block import Block
from .unknowns import Unknowns

SAMPLING_DRAWS = 24
_LEVEL = 0.01
"""That of the test of the paper's density against each extension, and against all of them."""
_LEAST_BIDDERS = 100
"""Fewer cannot tell the density's shape."""


class StageOne(NamedTuple):
    """The parameters by name; NaN for a collinear covariate."""

    params: dict[str, float]
    errors: Floats
    statistic: float
    freedom: int
    at_bound: list[str]
    abstaining: float
    """The share of bidders who bid on nothing, as the paper's density predicts it."""
    draws: Floats
    """Draws by parameters, from their asymptotic distribution."""
    residuals: Floats
    """Each bidder's sum of scores, less its expectation."""
    rejected: bool
    """Whether this is the paper's density, though the tests call for the extended one."""


class _Solution(NamedTuple):
    """The `gaps` are the weighted moments and then the penalties, with their `slopes`."""

    unknowns: Unknowns
    point: Floats
    weights: Floats
    gaps: Floats
    slopes: Floats


def _slopes(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Forward differences, a column for each unknown."""
    moved = [function(nudged) for nudged in point + 1e-6 * np.eye(point.size)]
    return np.asarray((moved - function(point)).T / 1e-6)


def _objective(unknowns: Unknowns) -> Callable[[Floats, Floats], Floats]:
    """The gaps, as a function of the weights and the point."""

    @cache  # Slopes are taken about a point just tried, and the second step starts at the first's.
    def total(trial: bytes) -> Floats:
        density = unknowns.density(np.frombuffer(trial))
        return np.asarray(unknowns.moments.misses(density, unknowns.extended).sum(axis=0))

    def gaps(weights: Floats, trial: Floats) -> Floats:
        penalties = unknowns.penalty * (trial - unknowns.start)
        return np.append(weights @ total(trial.tobytes()), penalties)

    return gaps


def _minimize(unknowns: Unknowns, point: Floats) -> _Solution:
    """Both steps."""
    from scipy.optimize import least_squares

    moments, extended, objective = unknowns.moments, unknowns.extended, _objective(unknowns)
    seen, limits = moments.seen[extended], (unknowns.lower, unknowns.upper)
    weights = np.diag(1 / (seen.std(axis=0) * np.sqrt(len(seen))))
    for step, tolerance in enumerate([3e-2, 3e-3] if extended else [1e-2, 1e-5]):
        if step or extended:
            weights = moments.whitener(unknowns.density(point), extended)
        gaps = partial(objective, weights)
        solution = least_squares(
            gaps, point, partial(_slopes, gaps), limits, ftol=tolerance, x_scale="jac", max_nfev=60
        )
        point = solution.x
    if not solution.success:
        raise ConvergenceError(
            "The density of bids did not converge. Look for bids or estimates in another unit than "
            "the rest, fix the shift, or use fewer covariates."
        )
    return _Solution(unknowns, point, weights, solution.fun, np.asarray(solution.jac))


def _newton_step(at: _Solution, gaps: Floats, free: list[int]) -> tuple[Floats, float]:
    """The change in the `free` unknowns, within their bounds, that would make these gaps least if
    they were linear; and their sum of squares after it.
    """
    from scipy.optimize import lsq_linear

    limits = (at.unknowns.lower - at.point)[free], (at.unknowns.upper - at.point)[free]
    step = lsq_linear(at.slopes[:, free], -gaps, limits, method="bvls")
    return step.x, 2 * float(step.cost)


def _test_extensions(basic: _Solution, extended: Unknowns) -> tuple[bool, float, int]:
    """Whether score tests (Newey and West 1987) call for them; and Hansen's J of the paper's
    density on all of the moments, with its degrees of freedom.
    """
    from scipy.special import chdtrc

    point = np.append(basic.point, extended.start[basic.point.size :])
    weights = extended.moments.whitener(extended.density(point), True)
    gaps = partial(_objective(extended), weights)
    at = _Solution(extended, point, weights, gaps(point), _slopes(gaps, point))
    old, new = list(range(basic.point.size)), list(range(basic.point.size, point.size))
    statistic, freedom = _newton_step(at, at.gaps, old)[1], len(weights) - len(old)
    pvalues = [
        chdtrc(len(added), max(statistic - _newton_step(at, at.gaps, old + added)[1], 0))
        for added in [new, *([k] for k in new)]
    ]
    return bool(min(*pvalues, chdtrc(max(freedom, 1), statistic)) < _LEVEL), statistic, freedom


def _extend(basic: _Solution, extended: Unknowns) -> _Solution:
    point = np.append(basic.point, extended.start[basic.point.size :])
    point[extended.names.index("shading")] = 0.5
    return _minimize(extended, point)


def _fit_basic(model: CombinatorialOptions, blocks: list[Block], terms: list[str]) -> _Solution:
    unknowns = Unknowns(model, Moments(model, blocks, terms), False)
    return _minimize(unknowns, unknowns.start)


def density_params(
    model: CombinatorialOptions, blocks: list[Block], terms: list[str], extended: bool
) -> dict[str, float]:
    """The parameters alone, of the paper's density or of the extended one."""
    solution = _fit_basic(model, blocks, terms)
    if extended:
        solution = _extend(solution, Unknowns(model, solution.unknowns.moments, True))
    return solution.unknowns.params(solution.point)


def _sampling_error(
    model: CombinatorialOptions, solution: _Solution, misses: Floats
) -> tuple[Floats, Floats]:
    """Standard errors and draws of the parameters, from the tranches' misses."""
    unknowns, point, weights = solution.unknowns, solution.point, solution.weights

    def params(trial: Floats) -> Floats:
        return np.array(list(unknowns.params(trial).values()))

    by_tranche = weights @ misses.T * np.sqrt(len(misses) / max(len(misses) - point.size, 1))
    effects = np.linalg.pinv(solution.slopes)[:, : len(weights)] @ by_tranche
    errors = np.linalg.norm(_slopes(params, point) @ effects, axis=1)
    rng, free = np.random.default_rng([model.seed, 3]), list(range(point.size))
    noise = rng.standard_normal((SAMPLING_DRAWS, len(misses))) @ by_tranche.T
    steps = [_newton_step(solution, np.append(x, 0 * point), free)[0] for x in noise]
    return errors, np.array([params(point + step) for step in steps])


def estimate_density(
    model: CombinatorialOptions, blocks: list[Block], terms: list[str]
) -> StageOne:
    """Standard errors are clustered by tranche, and include the simulation's."""
    solution = _fit_basic(model, blocks, terms)
    moments = solution.unknowns.moments
    abstaining = moments.abstaining(solution.unknowns.density(solution.point))
    extended = Unknowns(model, moments, True)
    rejected, statistic, freedom = _test_extensions(solution, extended)
    if rejected and len(moments.seen[True]) >= _LEAST_BIDDERS:
        with suppress(ConvergenceError):  # The result then says that its density is rejected.
            solution, rejected = _extend(solution, extended), False
    if solution.unknowns.extended:
        statistic = float(np.sum(solution.gaps[: len(solution.weights)] ** 2))
        freedom = len(solution.weights) - solution.point.size
    unknowns, point = solution.unknowns, solution.point
    misses = moments.misses(unknowns.density(point), unknowns.extended)
    firsts = np.cumsum([0, *np.concatenate([np.diff(block.starts) for block in blocks])[:-1]])
    errors, draws = _sampling_error(model, solution, np.add.reduceat(misses, firsts))
    params, at_bound = unknowns.params(point), unknowns.at_bound(point)
    return StageOne(
        params, errors, statistic, freedom, at_bound, abstaining, draws, misses[:, 0], rejected
    )
