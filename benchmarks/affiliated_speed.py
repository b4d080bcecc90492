"""The likelihood of affiliated values against its twin, and a fit against an ordered probit."""

from functools import partial

import numpy as np
from statsmodels.miscmodels.ordinal_model import OrderedModel

import auctionfit as af
from auctionfit._kernels.backend import Backend
from auctionfit.bench.timing import best_times


def kernel_inputs(auctions, bidders=4, nodes=8):
    """As in a fit: 99 knots over about seven standard deviations."""
    rng, (rule, weights) = np.random.default_rng(0), np.polynomial.legendre.leggauss(nodes)
    place, starts = rng.normal(48, 13, auctions * bidders), bidders * np.arange(auctions + 1)
    middles, drift = rng.uniform(-0.3, 0.3, (auctions, 1)), np.full(auctions, 13.0)
    return np.linspace(-3.7, 3.7, 99), place, starts, middles + rule / 5, drift, weights / 2, 0.3


def main():
    for auctions in (3000, 30_000):
        inputs, backends = (
            kernel_inputs(auctions),
            (Backend("python"), Backend(threads=1), Backend()),
        )
        twin, one, both = best_times(
            *(partial(k.score_copula, *inputs, True) for k in backends), turns=3
        )
        print(
            f"Likelihood and scores, {auctions:,} auctions: NumPy {1e3 * twin:.1f} ms; "
            f"{twin / one:.1f} times faster on one thread, {twin / both:.1f} on all"
        )
    model = af.AffiliatedValues(covariates="x1 + x2", instruments="z")
    for correlation in (0.0, 0.5):
        table = af.simulate.affiliated_values(auctions=3000, correlation=correlation, seed=1)
        entry, fit = table.groupby("auction").first(), model.fit(table)
        probit = OrderedModel(entry["n_bidders"], entry[["x1", "x2", "z"]], distr="probit")
        theirs, ours, drawn = best_times(
            partial(probit.fit, method="bfgs", disp=False),
            partial(model.fit, table),
            partial(fit.bootstrap, 40, seed=1, progress=False),
            turns=2,
        )
        print(
            f"Correlation {correlation}: OrderedModel {theirs:.2f} s, a whole fit {ours:.2f} s, or "
            f"{ours / theirs:.1f} of those; a bootstrap draw {drawn / 40:.3f} s"
        )


if __name__ == "__main__":
    main()
