"""The equilibrium solver: its error, its time against shooting, and how it does on random games."""

import time
from contextlib import suppress

import numpy as np
from scipy import stats

import auctionfit as af
from auctionfit._kernels.backend import Backend
from auctionfit.bench.timing import best_times
from auctionfit.equilibrium.schedules import schedule
from shooting import shoot
from tests.support.rough_markets import rough_market


def two_uniforms() -> None:
    """Shooting gets the loosest tolerance that is as accurate as 1e-8, and F / f in closed form."""
    tops, bids = np.array([1.0, 2.0]), np.linspace(0.005, 0.666, 200)
    truth, values = (
        2 * bids / (1 + np.outer([0.75, -0.75], bids**2)),
        [stats.uniform(0, a) for a in tops],
    )
    solved = af.equilibrium.solve(values)
    error = max(np.abs(solved.value(i, bids) - truth[i]).max() for i in range(2))
    for digits in np.arange(7, 13, 0.5):
        setting = (lambda v: v, tops, 10.0**-digits, int(3.4 * digits) + 3)
        theirs = np.abs(shoot(*setting)[1](bids) - truth).max()
        if theirs < 1e-8:
            break
    peer, ours = best_times(lambda: shoot(*setting), lambda: af.equilibrium.solve(values))
    print(
        f"two uniforms: error {error:.0e} in {1e3 * ours:.1f} ms; shooting {theirs:.0e} in "
        f"{1e3 * peer:.0f} ms; {peer / ours:.0f} times faster"
    )


def powers(bidders: int) -> None:
    """Values with CDFs v ** a. Shooting is given full precision, and reaches what it can."""
    exponents = 1 + np.arange(bidders) / (1 if bidders == 2 else 2)
    values = [stats.powerlaw(a) for a in exponents]
    setting = (lambda v: v / exponents, np.ones(bidders), 1e-12, 50)
    solved, (top, inverse, _) = af.equilibrium.solve(values), shoot(*setting)
    peer, ours = best_times(lambda: shoot(*setting), lambda: af.equilibrium.solve(values), turns=2)
    bids = np.linspace(top, 0.01, 200)
    with np.errstate(all="ignore"):
        close = np.abs(inverse(bids)[0] - solved.value(0, bids)) < 1e-6
    reach = bids[np.logical_and.accumulate(close)].min(initial=top)
    print(
        f"{bidders} bidders: residual {solved.residual:.0e} in {1e3 * ours:.0f} ms; shooting "
        f"takes {peer / ours:.0f} times as long, agrees down to {reach / top:.0%} of the top bid"
    )


def random_values(rng: np.random.Generator):
    low, width, shape = rng.choice([0, 0, rng.uniform()]), rng.uniform(0.5, 2), rng.uniform()
    return [
        stats.uniform(low, width),
        stats.beta(*rng.uniform(0.7, 4, 2), low, width),
        stats.powerlaw(0.5 + 3.5 * shape, low, width),
        stats.triang(shape, low, width),
        stats.lognorm(0.1 + 0.8 * shape, low, width / 2),
        stats.norm(low + width / 2, width / 5),
        stats.expon(low, width / 2),
        stats.weibull_min(1 + 2 * shape, low, width / 2),
    ][rng.integers(8)]


def random_games(count: int, externalities: bool) -> None:
    residuals = []
    for rng in np.random.default_rng(2026).spawn(count):
        types = [
            random_values(rng) for _ in range(rng.choice([2, 2, 3, 3 if externalities else 5]))
        ]
        kinds = np.repeat(np.arange(len(types)), rng.choice([1, 1, 2, 3], len(types)))
        options = {"procurement": bool(rng.uniform() < 0.3)}
        if rng.uniform() < 0.35:
            options["reserve"] = types[0].ppf(rng.uniform(0.05, 0.9))
        if externalities:
            losses = rng.uniform(0, 0.3, (len(types),) * 2)
            options["externalities"] = losses[np.ix_(kinds, kinds)]
        elif rng.uniform() < 0.3:
            options["risk_aversion"] = rng.uniform(0, 0.9, len(types))[kinds]
        try:
            residuals.append(af.equilibrium.solve([types[k] for k in kinds], **options).residual)
        except af.ConvergenceError:
            residuals.append(np.inf)
    shares = (f"{np.mean(np.array(residuals) <= r):.1%} within {r:g}" for r in (1e-5, 1e-4, 1e-3))
    print(f"{count} random games{' with externalities' * externalities}: {', '.join(shares)}")


def rough_markets(count: int, known: bool) -> None:
    """Counterfactuals among values like estimated ones. An answer has passed the check."""
    times, solved = [], 0
    for rng in np.random.default_rng(2026).spawn(count):
        *market, reserve = rough_market(rng, Backend(), known)
        start = time.process_time()
        with suppress(af.ConvergenceError):
            schedule(*market).by_type(reserve, second_price=False)
            solved += 1
        times.append(time.process_time() - start)
    print(
        f"{count} rough markets, bidder sets {'known' if known else 'unknown'}: {solved} solved, "
        f"in a median of {1e3 * np.median(times):.0f} ms and at most {max(times):.1f} s"
    )


if __name__ == "__main__":
    two_uniforms()
    for bidders in 2, 5, 10:
        powers(bidders)
    random_games(500, externalities=False)
    random_games(100, externalities=True)
    rough_markets(2000, known=True)
    rough_markets(20, known=False)
