"""How often 95% intervals cover the truth, each from a whole bootstrap of its own sample."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import auctionfit as af

SAMPLES, DRAWS, SHARES = 500, 49, np.array([0.1, 0.25, 0.5, 0.75, 0.9])

DESIGNS = {
    "uniform, 3 bidders, 500 auctions": (stats.uniform(), [3], 500, {}),
    "lognormal, 2 to 5 bidders, 600": (stats.lognorm(0.5), [2, 3, 4, 5], 600, {}),
    "beta, 3 bidders, 80": (stats.beta(2, 3), [3], 80, {}),
    "Weibull, 4 bidders, 5,000": (stats.weibull_min(2), [4], 5000, {}),
    "uniform, a covariate, 500": (stats.uniform(1, 1), [2, 4], 500, {"scale_spread": 0.3}),
    "gamma costs, 4 bidders, 500": (stats.gamma(4, 1, 0.25), [4], 500, {"procurement": True}),
}


def covered(name: str, truth: np.ndarray, seed: int) -> np.ndarray:
    """For each quantile and each revenue, and then for the quantiles' band."""
    values, counts, auctions, options = DESIGNS[name]
    table = af.simulate.first_price(
        values, auctions=auctions, n_bidders=counts, seed=seed, **options
    )
    model = af.FirstPrice(
        covariates="log(scale)" if "scale_spread" in options else None,
        procurement="procurement" in options,
        threads=1,
    )
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    fit, reserve = model.fit(table).bootstrap(DRAWS, seed=seed), values.median()
    quantiles = fit.interval("value_quantile", SHARES)
    revenues = fit.interval(lambda f: [f.revenue(), f.revenue(reserve)])
    lower, upper = (np.append(quantiles[end], revenues[end]) for end in ("lower", "upper"))
    band = (quantiles["band_lower"] <= truth[:-2]) & (truth[:-2] <= quantiles["band_upper"])
    return np.append((lower <= truth) & (truth <= upper), band.all())


def main(workers: int) -> None:
    print(f"{'':<36}", *(f"{q:5.0%}" for q in SHARES), "  rev", "at r", " band")
    with ProcessPoolExecutor(workers) as pool:
        for name, (values, counts, _, options) in DESIGNS.items():
            solve = partial(af.equilibrium.solve, procurement="procurement" in options)
            revenues = [
                np.mean([solve([values] * n, reserve=reserve).revenue for n in counts])
                for reserve in (None, values.median())
            ]
            task = partial(covered, name, np.append(values.ppf(SHARES), revenues))
            rates = np.mean(list(pool.map(task, range(SAMPLES), chunksize=10)), axis=0)
            print(f"{name:<36}", *(f"{100 * rate:5.1f}" for rate in rates), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2)
