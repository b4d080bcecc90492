"""Auctions with affiliated signals played under other rules, by code that the package lacks.

Values are a bidder's own signal, or the mean of all signals. Given the latent factor, signals are
independent, so each expectation is a sum over that factor; bids come from stepping the first-order
condition up from the weakest bidder who meets the reserve. Amounts are at the mean covariates.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtri, softmax

from tests.support.affiliated_designs import ENTRY, SCORES, SHAPES, Gaussian, signed_values

FORMATS = ["first_price", "second_price"]


@cache
def beliefs(values, sign, correlation, bidders, common):
    """At `SCORES`: the value expected on just winning and on winning, and the rivals' hazard."""
    signal = signed_values(values, sign, SCORES)
    if bidders == 1:
        return signal, signal, 0 * signal
    joint = Gaussian(correlation)
    log_cdf, log_pdf = joint.given(SCORES)
    winning = joint.log_prior + log_pdf + (bidders - 1) * log_cdf
    hazard = (bidders - 1) * (softmax(winning, axis=1) * np.exp(log_pdf - log_cdf)).sum(axis=1)
    if not common:
        return signal, signal, hazard
    mass, total = (
        cumulative_trapezoid(np.exp(log_pdf) * x, axis=0, initial=0) + 1e-300 * x
        for x in (1.0, signal[:, None])
    )
    tied, beaten = (
        (softmax(logs, axis=1) * total / mass).sum(axis=1)
        for logs in (winning + log_pdf - log_cdf, winning)
    )
    pivotal = (2 * signal + (bidders - 2) * tied) / bidders
    return pivotal, (signal + (bidders - 1) * beaten) / bidders, hazard


def bid_function(reserve, pivotal, on_winning, hazard):
    """Scores from the weakest that meets a signed reserve, and their first-price bids."""
    scores = np.linspace(np.interp(reserve, on_winning, SCORES), SCORES[-1], 500)
    worth = np.interp(scores, SCORES, pivotal)
    rates = np.diff(np.interp(scores, SCORES, cumulative_trapezoid(hazard, SCORES, initial=0)))
    kept, rates = np.exp(-rates).tolist(), rates + 1e-12
    added = (np.diff(worth) * -np.expm1(-rates) / rates).tolist()
    gaps = [worth[0] - max(reserve, on_winning[0] if hazard.any() else -np.inf)]
    for share, more in zip(kept, added, strict=True):
        gaps.append(gaps[-1] * share + more)
    return scores, worth - gaps


def bids_at(scores, reserves, *known):
    """Each bid under its own reserve, or -inf. Reserves that differ are put in up to 60 classes."""
    bids = np.empty(scores.size)
    for rows in np.array_split(np.argsort(reserves), min(np.unique(reserves).size, 60)):
        reserve = np.median(reserves[rows])
        bids[rows] = np.interp(scores[rows], *bid_function(reserve, *known))
    enters = np.interp(scores, SCORES, known[1]) >= reserves
    return np.where(enters, np.maximum(bids, reserves), -np.inf)


class Market:
    """The auctions of `affiliated_designs.auctions`, with common values if asked."""

    def __init__(
        self,
        values="lognormal",
        correlation=0.3,
        shape="linear",
        entry="few",
        procurement=False,
        common=False,
    ):
        self.sign = -1 if procurement else 1
        self.values, self.correlation, self.common = values, correlation, common
        self.shape, self.entry = SHAPES[shape], ENTRY[entry]

    def _draw(self, size, seed, n_bidders=None):
        """Auctions' columns and factors; and for each count, its auctions and ascending scores."""
        rng = np.random.default_rng(seed)
        x1, x2, z, u = rng.uniform(size=(4, size))
        counts = self.entry(x1 + x2 + 2 * z + ndtri(u)).astype(int)
        counts = counts if n_bidders is None else np.full(size, n_bidders)
        by_count = []
        for n in np.unique(counts).tolist():
            chosen = np.flatnonzero(counts == n)
            scores = Gaussian(self.correlation).draw(rng, np.repeat(np.arange(chosen.size), n))
            known = beliefs(self.values, self.sign, self.correlation, n, self.common)
            by_count.append((chosen, np.sort(scores.reshape(-1, n).clip(-5.5, 5.5)), known))
        columns = pd.DataFrame({"x1": x1, "x2": x2, "z": z})
        return columns, np.exp(self.sign * self.shape(u)), by_count

    def table(self, size, seed=0):
        """First-price bids without a reserve."""
        columns, factor, by_count = self._draw(size, seed)
        money, parts = self.sign * factor * np.exp(columns.eval("x1 + x2").to_numpy()), []
        for chosen, scores, known in by_count:
            bids = np.interp(scores, *bid_function(-np.inf, *known))
            auction = np.repeat(chosen, scores.shape[1])
            parts.append(pd.DataFrame({"auction": auction, "bid": bids.ravel() * money[auction]}))
        return pd.concat(parts, ignore_index=True).join(columns, on="auction")

    def play(self, reserve=None, n_bidders=None, fixed=False, size=60_000, seller_value=0.0):
        """The outcomes and the seller's gain, by format. The mean covariates scale amounts by e."""
        _, factor, by_count = self._draw(size, 987, n_bidders)
        money, totals = np.e * factor, np.zeros((5, 2))
        quoted = self.sign / (money if fixed else np.full(size, np.e))
        reserves = np.full(size, -np.inf) if reserve is None else reserve * quoted
        for chosen, scores, known in by_count:
            r, scale, kept = reserves[chosen], money[chosen], seller_value * quoted[chosen]
            first = bids_at(scores[:, -1], r, *known)
            second, sold = r, first > -np.inf
            if scores.shape[1] > 1:
                pivotal, on_winning = (np.interp(scores[:, -2], SCORES, x) for x in known[:2])
                second = np.where(on_winning >= r, pivotal, r)
            signals = np.interp(scores, SCORES, beliefs(self.values, self.sign, 0, 1, False)[0])
            value = signals.mean(axis=1) if self.common else signals[:, -1]
            prices = np.where(sold, [first, second], 0) @ scale
            totals[0] += prices
            totals[1] += (sold * value) @ scale - prices
            totals[2] += sold.sum()
            totals[3] += (sold * (value - kept)) @ scale
            totals[4] += np.maximum(value - kept, 0) @ scale
        columns = {
            "revenue": self.sign * totals[0] / size,
            "bidder_surplus": totals[1] / size,
            "sale_probability": totals[2] / size,
            "efficiency": totals[3] / np.where(totals[4] > 0, totals[4], np.nan),
            "payoff": (totals[3] - totals[1]) / size,
        }
        return pd.DataFrame(columns, FORMATS)
