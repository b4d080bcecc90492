"""Constant relative risk aversion, from how bids differ with the number of bidders.

If values do not depend on that number, every group's bid quantiles come from one quantile function
of values, shaded as its competition and the common risk aversion dictate (Guerre, Perrigne and
Vuong 2009). For symmetric bidders, that function and the coefficient are fitted to the groups'
order statistics by generalized least squares. No density is differenced, so small samples suffice.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import MIN_DISTINCT, Knots
from auctionfit._kernels.rivals import Rivals, logit
from auctionfit._numerics.distribution import ValueDistribution
from auctionfit._numerics.group import Curve, Group
from auctionfit._numerics.inverse import inverse_bids
from auctionfit._numerics.spacings import arc_position, smooth_alone
from auctionfit._typing import Floats
from auctionfit.errors import ConvergenceError, IdentificationError

MOST_AVERSE = 0.98
_MOST_POINTS = 40

ONE_COUNT = (
    "Risk aversion is identified by how bids change with the number of bidders. That needs two or "
    f"more bidder counts that bidders know, each with {MIN_DISTINCT} distinct bids, and these "
    "auctions lack them. Add such auctions, or pass a number for risk_aversion."
)


@dataclass(frozen=True)
class RiskEstimate:
    """The coefficient before it is held to its range, and a rough standard error or NaN."""

    raw: float
    error: float

    @property
    def coefficient(self) -> float:
        """Between risk neutrality and bidding all but one's value."""
        return float(np.clip(self.raw, 0, MOST_AVERSE))


@dataclass(frozen=True)
class _Points:
    """Some order statistics of one group."""

    bid: Floats
    rank: Floats
    """Among bidders, not among observed bids."""
    slope: Floats
    whiten: Floats
    """Times this, the errors of the bids are uncorrelated and of unit variance."""
    rivals: Rivals

    @classmethod
    def of(cls, knots: Knots, rivals: Rivals, backend: Backend) -> "_Points":
        centre = -np.log(rivals.observed_density(rivals.bidder_rank(knots.rank)))
        log_slope, _, wild = smooth_alone(knots, centre, backend)
        regular = np.append(True, ~wild) & np.append(~wild, True) & ~knots.piled
        inner = np.minimum(knots.place, knots.size + 1 - knots.place) > 1.5
        kept = np.flatnonzero(regular & inner if (regular & inner).sum() > 3 else inner)
        kept = kept[np.unique(np.linspace(0, kept.size - 1, _MOST_POINTS).round().astype(np.intp))]
        u, slope = knots.rank[kept], np.exp(log_slope[kept])
        # Ranks vary as a Brownian bridge. The diagonal keeps any one extreme from deciding.
        blur = (
            0.05**2 / knots.size + (np.broadcast_to(knots.noise, regular.shape)[kept] / slope) ** 2
        )
        covariance = (np.minimum.outer(u, u) - np.outer(u, u)) / knots.size + np.diag(blur)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance)) / slope
        rank = rivals.bidder_rank(u)
        return cls(knots.amount[kept], rank, slope * rivals.observed_density(rank), whiten, rivals)


class _Band:
    """Groups that share a reserve, and so a quantile function of values.

    The log of its slope is linear in tail terms and cosines. Its level, and the bid of each group's
    weakest point, enter the bids linearly and are projected out.
    """

    def __init__(self, groups: list[_Points], bids: int) -> None:
        seen = np.concatenate([group.rank for group in groups])
        even = 1 / (1 + np.exp(-np.linspace(logit(seen.min()), logit(seen.max()), 120)))
        ranks = np.union1d(seen, even[1:-1])
        middles, waves = (ranks[1:] + ranks[:-1]) / 2, np.arange(1, np.clip(np.cbrt(bids), 6, 30))
        cosines = np.cos(np.pi * np.outer(arc_position(middles), waves))
        self._basis = np.column_stack([middles**0, np.log(middles), np.log1p(-middles), cosines])
        self._prior = np.concatenate([[0.0, 1.0, 1.0], waves**1.5 / 1.5])
        self._groups, self._steps = groups, np.diff(ranks)
        self._log_wins = [group.rivals.log_win(ranks) for group in groups]
        self._places = [np.searchsorted(ranks, group.rank) for group in groups]
        steepest = max(groups, key=lambda group: group.rivals.totals[0] * group.bid.size)
        guess = np.interp(middles, steepest.rank, np.log(steepest.slope))
        gram = self._basis.T @ self._basis + np.diag(self._prior**2)
        self.start = np.linalg.solve(gram, self._basis.T @ guess)

    def misfit(self, shape: Floats, one_minus_crra: float) -> tuple[Floats, Floats]:
        """The whitened errors, priors included, and their derivatives by the shape's terms."""
        rises = self._steps * np.exp(np.minimum(self._basis @ shape, 300))
        parts, level = [], []
        for group, log_win, places in zip(self._groups, self._log_wins, self._places, strict=True):
            behind = np.minimum(log_win[1:] - log_win[places, None], 0) / one_minus_crra
            growth = np.maximum(np.diff(log_win), 1e-300) / one_minus_crra
            passed = 1 + np.exp(behind) * (np.expm1(-growth) / growth)
            passed *= (np.arange(rises.size) < places[:, None]) * rises
            start = np.exp((log_win[places[0]] - log_win[places]) / one_minus_crra)
            columns = [group.bid - passed.sum(axis=1), start, start**0, -passed @ self._basis]
            white = group.whiten @ np.column_stack(columns)
            white -= np.outer(white[:, 1], white[:, 1] @ white / (white[:, 1] @ white[:, 1]))
            parts.append(np.delete(white, [1, 2], axis=1))
            level.append(white[:, 2])
        white, ones = np.vstack(parts), np.concatenate(level)
        white -= np.outer(ones, ones @ white / (ones @ ones))
        errors = np.append(white[:, 0], self._prior * shape)
        return errors, np.vstack([white[:, 1:], np.diag(self._prior)])


def _fit_symmetric_bidders(bands: list[_Band]) -> RiskEstimate:
    """Gauss and Newton's method in each band's shape and the exponent of the utility."""
    one_minus_crra, shapes = 0.6, [band.start for band in bands]
    fits = [band.misfit(shape, one_minus_crra) for band, shape in zip(bands, shapes, strict=True)]
    for count in range(200):
        gradient, information, responses = 0.0, 1e-12, []
        for band, shape, (errors, by_shape) in zip(bands, shapes, fits, strict=True):
            sides = np.column_stack([errors, band.misfit(shape, one_minus_crra + 1e-6)[0] - errors])
            sides[:, 1] /= 1e-6
            responses.append(np.linalg.solve(by_shape.T @ by_shape, by_shape.T @ sides))
            rest = sides - by_shape @ responses[-1]
            gradient -= rest[:, 0] @ rest[:, 1]
            information += rest[:, 1] @ rest[:, 1]
        # The shapes settle first. Past 1, bidders would love risk; that is kept for the warning.
        step = np.clip(gradient / information, -0.6 * one_minus_crra, 0.5) * (count > 1)
        step = np.clip(one_minus_crra + step, 1 - MOST_AVERSE - 0.005, 3.0) - one_minus_crra
        before = sum(errors @ errors for errors, _ in fits)
        for length in 0.5 ** np.arange(20):
            moved = [s - length * r @ [1, step] for s, r in zip(shapes, responses, strict=True)]
            pairs = zip(bands, moved, strict=True)
            trial = [band.misfit(shape, one_minus_crra + length * step) for band, shape in pairs]
            after = sum(errors @ errors for errors, _ in trial)
            if after <= before:
                one_minus_crra, shapes, fits = one_minus_crra + length * step, moved, trial
                break
        if count > 1 and not before - after > 1e-6 * (1 + before / 100):
            return RiskEstimate(1 - one_minus_crra, information**-0.5)
    raise ConvergenceError(
        "The estimate of risk aversion did not converge. Values may differ with the number of "
        "bidders; add covariates, or pass a number for risk_aversion."
    )


def _fit_types(groups: list[Group], knots: list[Knots], backend: Backend) -> RiskEstimate:
    """Match each type's value quantiles across bidder sets, with the count as the instrument."""
    shares, estimate = np.linspace(0.15, 0.9, 16), RiskEstimate(0.4, np.nan)

    def quantiles(curve: Curve, amounts: Floats) -> Floats:
        curves = [replace(curve, value=np.maximum.accumulate(amounts))]
        distribution = ValueDistribution(curves, [None], 1, True, True, backend)
        low = groups[curve.group].market.screened[curve.kind]
        return distribution.quantile(low + (1 - low) * shares)

    for _ in range(3):  # Groups lend one another markups, and those depend on the estimate.
        alike, moments = defaultdict(list), np.zeros(2)
        for curve in inverse_bids(groups, knots, estimate.coefficient, 1, backend):
            bids, market = quantiles(curve, curve.bid), groups[curve.group].market
            markups = (quantiles(curve, curve.value) - bids) / (1 - estimate.coefficient)
            weights, nudge = curve.size * ~np.isnan(markups), 1 / (market.rivals.totals[0] - 1)
            row = np.nan_to_num([weights, nudge + 0 * weights, bids, markups])
            alike[market.reserve, curve.kind].append(row)
        for rows in alike.values():
            weights, *series = np.stack(rows, axis=1)
            means = (weights * series).sum(axis=1) / np.maximum(weights.sum(axis=0), 1)
            nudge, *amounts = series - means[:, None]
            moments += (weights * nudge * amounts).sum(axis=(1, 2))
        if not moments[1] > 0:
            raise IdentificationError(
                "Markups do not fall as bidders are added, so they do not reveal risk aversion. "
                "Add auctions, merge bidder types, or pass a number for risk_aversion."
            )
        estimate = RiskEstimate(1 + moments[0] / moments[1], np.nan)
    return estimate


def estimate_risk_aversion(
    groups: list[Group], knots: list[Knots], sign: int, backend: Backend
) -> RiskEstimate:
    """`knots` are those of the groups."""
    bands = defaultdict(list)
    for group, group_knots in zip(groups, knots, strict=True):
        if group_knots.amount.size >= MIN_DISTINCT and group.rivals.totals.size == 1:
            bands[group.market.reserve].append((group_knots, group.rivals))
    varied = [band for band in bands.values() if len({rivals.totals[0] for _, rivals in band}) > 1]
    if not varied:
        raise IdentificationError(ONE_COUNT)
    if len(groups[0].spans) > 1:
        return _fit_types([replace(g, bids=sign * g.bids) for g in groups], knots, backend)
    return _fit_symmetric_bidders(
        [
            _Band(
                [_Points.of(*pair, backend) for pair in band],
                sum(group_knots.size for group_knots, _ in band),
            )
            for band in varied
        ]
    )
