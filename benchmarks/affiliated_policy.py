"""Counterfactuals with affiliated values, against a play of the rules by separate code."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import auctionfit as af

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.affiliated_policy import FORMATS, Market
from tests.support.affiliated_values import fit_entries

PRIVATE = {
    "Lognormal, 0.5": {"correlation": 0.5},
    "Lognormal, 0": {"correlation": 0.0, "shape": "skewed"},
    "Uniform, 0.3": {"values": "uniform", "shape": "two kinds"},
    "Weibull, 0.7, 2 to 18 bidders": {"values": "weibull", "correlation": 0.7, "entry": "many"},
    "Gamma costs, 0.3": {"values": "gamma", "shape": "lognormal", "procurement": True},
}
COMMON = {
    "Common, lognormal, 0.3": {"common": True},
    "Common, gamma costs, 0.3": {"values": "gamma", "procurement": True, "common": True},
}


def fits(market, auctions, samples):
    for seed in range(samples):
        yield fit_entries(market.table(auctions, seed), procurement=market.sign < 0, threads=1)


def errors(market, auctions, samples):
    """In percent, by sample. The reserve is the median value of the first sample."""
    truths, rows = None, []
    for fit in fits(market, auctions, samples):
        if truths is None:
            reserve = float(fit.value_quantile(0.5))
            asked = [(None, None)] + [(reserve, None), (reserve, 8)] * (not market.common)
            truths = [market.play(*each, size=400_000) for each in asked]
        ratios = [
            fit.counterfactual(r, n_bidders=n, format=FORMATS, common_values=market.common)
            .set_axis(FORMATS)
            .div(truth)
            for (r, n), truth in zip(asked, truths, strict=True)
        ]
        row = {"second price": ratios[0].loc["second_price", "revenue"]}
        if not market.common:
            row["first price, reserve"] = ratios[1].loc["first_price", "revenue"]
            row["and 8 bidders"] = ratios[2].loc["first_price", "revenue"]
            row["surplus"] = ratios[0].loc["first_price", "bidder_surplus"]
        rows.append(row)
    return 100 * (pd.DataFrame(rows) - 1)


def accuracy():
    for name, design in (PRIVATE | COMMON).items():
        for auctions in 1500, 6000:
            found = errors(Market(**design), auctions, 10)
            table = {"bias": found.mean(), "RMSE": (found**2).mean() ** 0.5}
            table = pd.DataFrame(table | {"worst": found.abs().max()})
            print(f"{name}, {auctions} auctions\n{table.T.round(1)}", flush=True)


def warning():
    """How often a call that assumes private values warns against them."""
    for name, design in (PRIVATE | COMMON).items():
        samples = 5 if name in COMMON else 20
        rate = np.mean(
            [bool(fit._private_values_warning) for fit in fits(Market(**design), 1000, samples)]
        )
        print(f"{name}: warns in {rate:.0%} of {samples} samples", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.errors.CounterfactualWarning)
    for part in (accuracy, warning):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
