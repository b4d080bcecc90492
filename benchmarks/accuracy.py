"""Error in log values against simple-fpa and the textbook estimator, on the same samples.

The error is the root mean square of log(estimate / true value) over bids whose true value lies
between the 5th and 95th percentiles, pooled over replications of 600 auctions.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import auctionfit as af
from auctionfit.bench.peers import simple_fpa_fit, simple_fpa_model


class Mixture:
    """Two distributions with given weights, tabulated finely enough to simulate from."""

    def __init__(self, weight: float, low, high) -> None:
        self._grid = np.linspace(low.ppf(1e-15), high.isf(1e-15), 400_001)
        self._cdf = weight * low.cdf(self._grid) + (1 - weight) * high.cdf(self._grid)

    def cdf(self, x):
        return np.interp(x, self._grid, self._cdf)

    def sf(self, x):
        return 1 - self.cdf(x)

    def ppf(self, q):
        return np.interp(q, self._cdf, self._grid)

    def isf(self, q):
        return self.ppf(1 - q)


# The estimator's priors were chosen with the first list in view. The second was held out.
TUNED_ON = {
    "uniform on [0, 1]": stats.uniform(),
    "uniform on [1, 2]": stats.uniform(1, 1),
    "beta(2, 2)": stats.beta(2, 2),
    "beta(2, 5)": stats.beta(2, 5),
    "beta(5, 2)": stats.beta(5, 2),
    "exponential": stats.expon(),
    "gamma(2)": stats.gamma(2),
    "Weibull(2)": stats.weibull_min(2),
    "lognormal(0.5)": stats.lognorm(0.5),
    "lognormal(1)": stats.lognorm(1),
    "log-logistic(3)": stats.fisk(3),
    "Pareto(3)": stats.pareto(3),
    "Pareto(2)": stats.pareto(2),
    "two modes": Mixture(0.5, stats.norm(3, 0.4), stats.norm(5, 0.5)),
}
HELD_OUT = {
    "triangular": stats.triang(0.3, 1, 2),
    "arcsine": stats.arcsine(1, 1),
    "truncated exponential": stats.truncexpon(3, 1),
    "half-normal": stats.halfnorm(0.5),
    "chi-squared(1)": stats.chi2(1, 0.1),
    "inverse Gaussian": stats.invgauss(1),
    "Fréchet(2.5)": stats.invweibull(2.5),
    "Lomax(2.5)": stats.lomax(2.5),
    "log-Laplace(3)": stats.loglaplace(3),
}
COUNTS = (2, 3, 4, 5, 6)


def _by_count(table: pd.DataFrame) -> pd.Series:
    """simple-fpa once per bidder count, since on its own it takes the count as unknown."""
    parts = table.groupby("n_bidders")
    return pd.concat(simple_fpa_fit(simple_fpa_model(part, "bid"), [], []) for _, part in parts)


def errors(values, n_bidders, replications: int, rng: np.random.Generator) -> pd.Series:
    """Each estimator's error on one design."""
    squares = []
    draws = af.simulate.first_price(
        values, auctions=600 * replications, n_bidders=n_bidders, seed=rng
    )
    for _, table in draws.groupby(draws["auction"] // 600):
        estimates = pd.DataFrame(
            {
                "auctionfit": af.FirstPrice().fit(table).values,
                "textbook": af.FirstPrice(method="textbook", trim=0).fit(table).values,
                "simple-fpa": _by_count(table),
            }
        )
        inner = table["true_value"].between(*values.ppf([0.05, 0.95]))
        squares.append((np.log(estimates.div(table["true_value"], axis=0))[inner] ** 2).mean())
    return pd.DataFrame(squares).mean() ** 0.5


def _geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=30)
    replications = parser.parse_args().replications
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    rng = np.random.default_rng(0)
    found = pd.DataFrame(
        {
            (name, label): errors(values, counts, replications, rng)
            for name, values in (TUNED_ON | HELD_OUT).items()
            for label, counts in [*((str(n), n) for n in COUNTS), ("mixed", COUNTS)]
        }
    ).T
    ratios = found.div(found["simple-fpa"], axis=0)
    print("auctionfit's error over simple-fpa's, by number of bidders")
    print(ratios["auctionfit"].unstack(sort=False).round(2).to_string(), "\n")
    mixed = ratios.index.get_level_values(1) == "mixed"
    held_out = ratios.index.get_level_values(0).isin(HELD_OUT)
    for title, rows in [
        ("one bidder count", ~mixed),
        ("  held-out distributions only", ~mixed & held_out),
        ("2 to 6 bidders mixed", mixed),
    ]:
        ours, textbook = ratios["auctionfit"][rows], ratios["textbook"][rows]
        print(
            f"{title}: geometric mean {_geometric_mean(ours):.2f}, worst {ours.max():.2f} "
            f"(textbook: {_geometric_mean(textbook):.2f}, {textbook.max():.2f})"
        )
    print("target: geometric mean at most 0.60, worst at most 1")


if __name__ == "__main__":
    main()
