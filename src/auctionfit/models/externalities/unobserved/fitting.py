"""The stages of the search: for a table's bids from scratch, and for a resample from that fit."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from auctionfit._numerics.factor.lattice import ROUNDING, Lattice, LogBids
from auctionfit._numerics.factor.shapes import MASSES
from auctionfit._typing import Floats

from ..options import ExternalitiesOptions
from ..restrictions import Restrictions
from .likelihood import Likelihood, relative
from .parameters import Parameters, Point
from .search import Mode, climb, effective_parameters

_FIRST_AUCTIONS = 4000
_FIRST_SLACK, _SLACK = 0.02, 0.005
_LEVEL = 0.01


@dataclass(frozen=True)
class Start:
    """A fitted point, and the rest of what `Parameters` takes."""

    point: Point
    lattice: Lattice
    stretched: bool
    unit: float

    def parameters(self, model: ExternalitiesOptions, restrictions: Restrictions) -> Parameters:
        """Those that the point is of."""
        return Parameters(model, restrictions, self.lattice, self.stretched, self.unit)


def _ratios(bids: LogBids) -> LogBids:
    """Rounded and ordered, so that neither the currency nor the order of rows moves the search."""
    ratios = relative(bids)
    ratios = replace(ratios, amount=np.rint(ratios.amount / ROUNDING) * ROUNDING)
    return ratios.thinned(ratios.group.size).merged()


def _typical(bids: LogBids) -> float:
    """The mean signed log bid, with wild ones clipped."""
    low, high = np.quantile(bids.amount, [0.25, 0.75])
    return float(bids.amount.clip(low - 4 * (high - low), high + 4 * (high - low)).mean())


def _finish(
    likelihood: Likelihood, point: Point, means: Point, typical: float
) -> tuple[Likelihood, Mode]:
    """Fixed externalities are in money, whose ratio to the values' unit is itself estimated."""
    parameters, sets, sign = (
        likelihood.parameters,
        likelihood.sets,
        likelihood.parameters.model._sign,
    )
    in_money = parameters.restrictions.offset.any() and not parameters.model.proportional
    tolerance = 0.005 * max(likelihood.bids.weights.sum() / 10_000, 1)
    for _ in range(1 + 2 * in_money):
        private = parameters.bidding(sets, point).log_bids(sign)[:, 0] @ MASSES
        level = typical - np.average(private, weights=likelihood.bids.counts(sets.shape))
        parameters = replace(parameters, unit=float(np.exp(sign * level)))
        likelihood = replace(likelihood, parameters=parameters)
        mode = climb(likelihood, point, means, tolerance)
        point = mode.point
    return likelihood, mode


def _rough(likelihood: Likelihood) -> Point:
    """The likelihood can have several peaks, so the search sets out twice: once with the
    externalities free, and once with them at zero until the types' values have been fitted.
    """
    parameters, modes = likelihood.parameters, []
    means = parameters.prior[0]
    for held in (False, True) if parameters.scales.size else (False,):
        point = Point(means.shared, np.tile(means.by_set, (len(likelihood.sets), 1)))
        loose = replace(likelihood, slack=_FIRST_SLACK)
        if held:
            without = replace(loose, parameters=replace(parameters, held=True))
            point = climb(without, point, means, 0.3).point
        modes.append(climb(loose, point, means, 0.2))
    return max(modes, key=lambda mode: mode.value.total).point


def _likelihood_ratio(*fits: tuple[Likelihood, Mode]) -> tuple[float, float]:
    """The statistic and its freedom, for a model and a wider one."""
    (gain,) = np.diff([mode.value.total for _, mode in fits])
    (freedom,) = np.diff([effective_parameters(*fit) for fit in fits])
    return max(2 * float(gain), 0.0), float(freedom)


def first_fit(
    model: ExternalitiesOptions,
    restrictions: Restrictions,
    bids: LogBids,
    sets: Floats,
    within_sets: bool,
) -> tuple[Start, Floats, tuple[float, float]]:
    """Also returns the shared parameters' covariance, and the test's statistic and freedom.

    The alternative gives each set's values their own spread, and their own gaps between types. If
    the test rejects, and the gaps `within_sets` identify the externalities, the spreads are kept.
    """
    from scipy.special import chdtrc

    ratios, typical = _ratios(bids), _typical(bids)
    some = ratios.thinned(_FIRST_AUCTIONS)
    # Twice the usual step: on a finer lattice, a few bids at the densities' edges sway the fit.
    lattice = Lattice.of(some, some)
    lattice = replace(lattice, step=2 * lattice.step, private_nodes=lattice.private_nodes // 2)
    parameters = Parameters(model, restrictions, lattice, False, np.exp(model._sign * typical))
    point = _rough(Likelihood(some, sets, parameters, _SLACK))

    def fitted(stretched: bool, shifted: bool, point: Point) -> tuple[Likelihood, Mode]:
        wider = replace(parameters, stretched=stretched, shifted=shifted)
        return _finish(Likelihood(ratios, sets, wider, _SLACK), point, wider.prior[0], typical)

    fit = fitted(False, False, point)
    alternative = fitted(True, True, fit[1].point)
    statistic, freedom = _likelihood_ratio(fit, alternative)
    if within_sets and freedom >= 0.5 and chdtrc(freedom, statistic) < _LEVEL:
        fit = fitted(True, False, fit[1].point)
        statistic, freedom = _likelihood_ratio(fit, alternative)
    parameters, mode = fit[0].parameters, fit[1]
    start = Start(mode.point, lattice, parameters.stretched, parameters.unit)
    return start, mode.covariance, (statistic, freedom)


def refit(
    model: ExternalitiesOptions,
    restrictions: Restrictions,
    bids: LogBids,
    sets: Floats,
    start: Start,
) -> tuple[Start, Floats]:
    """For a resample of the bids that gave `start`.

    The centre of the prior on the values' shapes is drawn from that prior too, so that the draws
    allow for the bias of smoothing.
    """
    ratios, parameters = _ratios(bids), start.parameters(model, restrictions)
    rng = np.random.default_rng(zlib.crc32(ratios.weights.tobytes()))
    means, deviations = parameters.prior
    shifts = rng.standard_normal(means.shared.size) * deviations.shared * (deviations.shared < 1)
    drawn = Point(means.shared + shifts, means.by_set)
    likelihood = Likelihood(ratios, sets, parameters, _SLACK)
    likelihood, mode = _finish(likelihood, start.point, drawn, _typical(bids))
    return replace(start, point=mode.point, unit=likelihood.parameters.unit), mode.covariance
