"""The kernels of the English model against their NumPy twins, and whole fits at growing sizes."""

import warnings
from functools import partial

import numpy as np

import auctionfit as af
from auctionfit._kernels.backend import Backend
from auctionfit.bench.timing import best_times
from auctionfit.equilibrium.sequence.contest import Utility
from auctionfit.models.sequential_english import spline
from auctionfit.models.sequential_english.estimator import estimate
from auctionfit.models.sequential_english.homogenize import homogenize

PAIRS = 20_000


def kernel_calls(n_bidders):
    """Each takes a backend. The inputs are those of a fit."""
    table = af.simulate.sequential_english(pairs=PAIRS, n_bidders=n_bidders, seed=1)
    fit = af.SequentialEnglish().fit(table)
    ranks = estimate(fit.model, fit._pairs, homogenize(fit.model, fit._pairs), None).rank
    (batch,) = fit._pairs.batches(ranks, fit._pairs.price)
    likelihood = spline._Likelihood([batch], 1, False, Backend())
    warped = likelihood.terms.widths, *likelihood.data[n_bidders][0]
    tables, market = fit._parts.second.tables[0].copy(), fit._markets[0]
    tables[:, :-1] = tables[:, :-1] @ likelihood.terms.to_waves.T
    cdfs = np.tile(np.linspace(0, 1, 11)[:, None] ** np.linspace(0.7, 1.5, 4), (2, 1, 1))
    roles = (np.arange(n_bidders) > 0).astype(np.int32)
    bernstein = cdfs, roles, batch.price, batch.rank, batch.taker
    markup, averse, (stakes,) = market.seen.markup[0], Utility(0.5), market.stakes
    return {
        "Bernstein likelihood and gradient": lambda k: k.score_bernstein(*bernstein, False),
        "spline likelihood and gradient": lambda k: k.score_warped(tables, *warped, False),
        "spline, with the information": lambda k: k.score_warped(tables, *warped, True),
        "inversion, given the lotteries": lambda k: stakes.gaps(markup, averse, k),
        "inversion with the lotteries": lambda k: market.contest.stakes(0, k).gaps(
            markup, averse, k
        ),
    }


def main():
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    backends = Backend("python"), Backend(threads=1), Backend()
    for n_bidders in (2, 3):
        for name, call in kernel_calls(n_bidders).items():
            twin, one, both = best_times(*(partial(call, k) for k in backends), turns=2)
            print(
                f"{n_bidders} bidders, {name}: NumPy {1e3 * twin:.2f} ms; {twin / one:.1f} times "
                f"faster on one thread, {twin / both:.1f} on all"
            )
    for pairs in (1000, 10_000, 100_000):
        table = af.simulate.sequential_english(pairs=pairs, seed=1)
        (seconds,) = best_times(partial(af.SequentialEnglish().fit, table), turns=2)
        print(f"A fit of {pairs:,} pairs: {seconds:.2f} s")


if __name__ == "__main__":
    main()
