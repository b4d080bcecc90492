"""Designs with externalities between bidder types."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

import auctionfit as af

SAME = {("L", "L"): 0.2, ("M", "M"): 0.3}
CROSS = {("L", "M"): 0.1, ("M", "L"): 0.1}
FOUR = [(0, 2), (0, 3), (2, 0), (1, 1)]
EVEN = [(0, 2), (2, 0), (1, 1), (2, 2), (0, 4), (4, 0)]
MANY = [(a, b) for a in range(5) for b in range(5) if 2 <= a + b <= 6]


def exact(auctions, sets=EVEN, loss=0.3, share=False, seed=0):
    """Ordinary bids, plus the loss times the share of one's own type among one's rivals."""
    rng, parts = np.random.default_rng(seed), []
    for number, counts in enumerate(sets):
        n, kinds = sum(counts), np.repeat(list("LMS"[: len(counts)]), counts)
        value, own = 1 + rng.uniform(size=(auctions, n)), (np.repeat(counts, counts) - 1) / (n - 1)
        bid = value - (value - 1) / n
        bid = bid * (1 + loss * own) if share else bid + loss * own
        columns = {"auction": np.repeat(np.arange(auctions) * len(sets) + number, n)}
        columns |= {"type": np.tile(kinds, auctions), "bid": bid.ravel(), "value": value.ravel()}
        parts.append(pd.DataFrame(columns | dict(zip(["n_L", "n_M"], counts, strict=False))))
    return pd.concat(parts, ignore_index=True)


def fit_types(table, roles=None, **options):
    if "n_L" in table and table["auction"].is_unique:
        roles = {"n_bidders": {"L": "n_L", "M": "n_M"}} | (roles or {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", af.AuctionFitWarning)
        return af.Externalities(**options).fit(table, **(roles or {}))


@dataclass(frozen=True)
class Design:
    """Values of the types L and M, the bidder sets as (L, M), and options of the simulator."""

    logger: object
    mill: object
    sets: list
    losses: dict
    options: dict = field(default_factory=dict)

    @property
    def truth(self):
        return np.array([self.losses.get((kind, kind), 0.0) for kind in "LM"])

    def draw(self, auctions, seed=0, **options):
        return af.simulate.externalities(
            {"L": self.logger, "M": self.mill},
            n_bidders=[dict(zip("LM", own, strict=True)) for own in self.sets],
            externalities=self.losses,
            auctions_per_set=auctions,
            seed=seed,
            **self.options | options,
        )

    def fit(self, table, **options):
        fixed = {pair: loss for pair, loss in self.losses.items() if pair[0] != pair[1]}
        shared = {n: x for n, x in self.options.items() if n in ("procurement", "proportional")}
        covariates = "log(scale)" if "scale" in table else None
        return fit_types(table, fixed=fixed, covariates=covariates, **shared | options)


PAPER = {
    "Asymmetric values": Design(stats.uniform(0, 2), stats.uniform(), FOUR, SAME | CROSS),
    "One median": Design(stats.uniform(0, 1.5), stats.uniform(0.25), FOUR, SAME | CROSS),
    "Like values": Design(stats.uniform(), stats.uniform(), FOUR, SAME | CROSS),
}
LOGNORMAL, ALIKE = stats.lognorm(0.4), {("L", "L"): 0.2, ("M", "M"): 0.2}
OTHERS = {
    "Lognormal": Design(LOGNORMAL, LOGNORMAL, EVEN, ALIKE),
    "Unlike, no externality": Design(LOGNORMAL, stats.lognorm(0.25, scale=1.3), MANY, {}),
    "Beta, many sets": Design(
        stats.beta(2, 3, 0.5), stats.beta(3, 2, 0.5), MANY, {("M", "M"): 0.1}
    ),
    "Gamma costs, a covariate": Design(
        *[stats.gamma(6, 1, 0.1)] * 2, EVEN, ALIKE, {"procurement": True, "scale_spread": 0.5}
    ),
    "Winning bids": Design(LOGNORMAL, LOGNORMAL, EVEN, ALIKE, {"winners_only": True}),
    "Proportional": Design(
        stats.uniform(0.5, 1.5),
        stats.uniform(0.5),
        [*FOUR, (1, 2), (2, 1)],
        SAME,
        {"proportional": True},
    ),
}


ENTRY = [(a, b) for a in range(4) for b in range(4) if a + b >= 2]


def with_quality(pool, auctions, seed=0, deviation=0.25, pull=1.0):
    """Lots whose unseen quality scales all values, and makes each of three mills likelier to come.

    `pool` has equally many auctions of each of the `ENTRY` sets in turn, of which some are drawn.
    """
    rng = np.random.default_rng(seed)
    score = rng.normal(size=4 * auctions)
    counts = np.column_stack(
        [rng.binomial(3, 0.5, score.size), rng.binomial(3, 1 / (1 + np.exp(-pull * score)))]
    )
    held = np.flatnonzero(counts.sum(axis=1) >= 2)[:auctions]
    of_set = np.array([ENTRY.index(tuple(pair)) for pair in counts[held].tolist()])
    turns = rng.permutation(pool["auction"].max() // len(ENTRY))
    chosen = turns[pd.Series(of_set).groupby(of_set).cumcount()] * len(ENTRY) + of_set
    table = pool[pool["auction"].isin(chosen)].rename(columns={"true_value": "value"})
    logs = table["auction"].map(dict(zip(chosen, deviation * score[held], strict=True)))
    table = table.assign(factor=np.exp(logs - logs.mean())).reset_index(drop=True)
    return table.assign(bid=table["bid"] * table["factor"], value=table["value"] * table["factor"])


NARROW = stats.lognorm(0.25)
UNSEEN = {
    "Lognormal, none": Design(NARROW, NARROW, ENTRY, {}),
    "Lognormal, 0.1 and 0.2": Design(NARROW, NARROW, ENTRY, {("L", "L"): 0.1, ("M", "M"): 0.2}),
    "Unlike lognormal, none": Design(
        stats.lognorm(0.35), stats.lognorm(0.2, scale=1.25), ENTRY, {}
    ),
    "Uniform, 0 and 0.2": Design(stats.uniform(1), stats.uniform(1), ENTRY, {("M", "M"): 0.2}),
    "Unlike Weibull costs, 0.1 and 0": Design(
        stats.weibull_min(2, 0.6, 0.5),
        stats.weibull_min(2.5, 0.6, 0.45),
        ENTRY,
        {("L", "L"): 0.1},
        {"procurement": True},
    ),
}
