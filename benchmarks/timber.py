"""simple-fpa's timber figures beside ours, and the time of its bands beside our bootstrap's."""

import contextlib
import io
import time
import warnings

import numpy as np
import pandas as pd

import auctionfit as af
from auctionfit._kernels.backend import Backend
from auctionfit.bench.peers import simple_fpa_timber

FORMULA = "log(adv_value) + log(hhi) + C(year) + C(forest)"


def speed() -> None:
    """Each side ends with intervals and bands for value quantiles and for revenue by reserve."""
    theirs, table, shares = simple_fpa_timber(), af.datasets.timber(), np.linspace(0.05, 0.95, 91)
    for draws in 199, 999:
        start = time.perf_counter()
        theirs.make_cicb(95, draws=draws, hyp="twosided")
        peer = time.perf_counter() - start
        for known in False, True:
            model = af.FirstPrice(covariates=FORMULA, known_count=known)
            fit = model.fit(table, auction="auctionid", bid="actual_bid")
            reserves, start = fit.value_quantile(shares), time.perf_counter()
            drawn = fit.bootstrap(draws, seed=1)
            alone = time.perf_counter() - start
            drawn.interval("value_quantile", shares)
            drawn.interval("revenue", reserves)
            ours = time.perf_counter() - start
            print(
                f"{draws} draws, known_count={known}: make_cicb {peer:.1f} s; bootstrap "
                f"{alone:.2f} s ({peer / alone:.1f}x), with bands {ours:.2f} s ({peer / ours:.1f}x)"
            )


def figures() -> None:
    theirs = simple_fpa_timber()
    kept = theirs.data["_trimmed"] == 0
    table = pd.DataFrame(
        {"auction": theirs.data["auctionid"], "bid": theirs.data["_resid"].where(kept)}
    )
    ours = af.FirstPrice(known_count=False).fit(table).bootstrap(999, seed=1)
    markups = [1 - table["bid"] / values for values in (theirs.data["_hat_v"], ours.values)]
    print("median markup: simple-fpa {:.4f}, ours {:.4f}".format(*(m.median() for m in markups)))

    with contextlib.redirect_stdout(io.StringIO()):
        theirs.find_optimal_u()
    excluded = ours.interval(lambda fit: fit.value_cdf(fit.optimal_reserve())).iloc[0]
    print(
        f"share excluded: simple-fpa {theirs.opt_u:.3f}, ours {excluded['estimate']:.3f} "
        f"({excluded['lower']:.3f} to {excluded['upper']:.3f})"
    )
    reserves = ours.value_quantile([excluded["estimate"], theirs.opt_u])
    gains = 100 * (ours.revenue(reserves) / ours.revenue() - 1)
    print("our gain, %: at our optimum {:.4f}, at its optimum {:.4f}".format(*gains))

    sizes, shares = np.array(sorted(theirs.frec.items()), dtype=float).T.copy()
    revenue = Backend().reserve_outcomes(theirs.u_grid, theirs.hat_v, sizes, shares, 1.0)[1]
    print(f"our formula on its values excludes {theirs.u_grid[revenue.argmax()]:.3f}")
    for rate in 0.2, 0.15, 0.1, 0.05:
        with contextlib.redirect_stdout(io.StringIO()):
            theirs.fit(smoothing_rate=rate, trim_percent=5 if rate > 0.12 else 15)
        best = theirs.u_grid[theirs.rev.argmax()]
        print(f"simple-fpa with a bandwidth of {theirs.band:.3f} in ranks excludes {best:.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    figures()
    speed()
