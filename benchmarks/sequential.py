"""Two first-price auctions in sequence: Choi's Monte Carlo, the error of each method, and speed."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.special import ndtr

from auctionfit._kernels.backend import Backend
from auctionfit.bench.timing import best_times
from auctionfit.models.sequential_first_price import kernel

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.sequential_first_price import BELL, BETA, CHOI, Truth, draw, fit_pairs

METHODS, SHARES = ("sieve", "kernel"), np.array([0.25, 0.5, 0.75])

# The sieve was chosen with the tests' designs in view. These two were held out.
FALLING = {
    "first": stats.truncexpon(1, 2, 1),
    "winner": lambda b: stats.truncexpon(1 / (3 * b - 4), 1, 3 * b - 4),
    "loser": lambda b: stats.truncexpon(1 / (b - 1.4), 1, b - 1.4),
}
RAMP = {
    "first": stats.truncnorm(-1.5, 1.5, 5, 1),
    "winner": lambda b: stats.trapezoid(0.3 + 0.08 * b, 1, 2, 1),
    "loser": lambda b: stats.trapezoid(0.05 * b, 1, 2, 1),
}
DESIGNS = {"Choi": CHOI, "beta": BETA, "bell": BELL, "falling": FALLING, "ramp": RAMP}


def fits(design: dict, n: int, pairs: int, samples: int, winners_only: bool = True) -> dict:
    """Both methods on the same samples."""
    found = {method: [] for method in METHODS}
    at_once = max(1, 200_000 // pairs)
    for seed in range(0, samples, at_once):
        size = pairs * min(at_once, samples - seed)
        table = draw(design, size, seed, n_bidders=n, winners_only=winners_only)
        for _, sample in table.groupby(table["auction"] // pairs):
            for method in METHODS:
                found[method].append(fit_pairs(sample, method=method, threads=1))
    return found


def paper(found: dict) -> None:
    """Figures 2 and 3: each role's distribution of second values, given the first bid."""
    print("b1  role    method  median's  mean miss  truth inside 80% range  unidentified")
    for b1 in 0.3, 0.5, 0.7:
        truth, b2 = Truth(CHOI, 3, b1), np.linspace(0.001, 0.99, 200)
        for role, name in enumerate(["winner", "loser"]):
            grid = np.linspace(0, np.interp(0.99, truth.bids, truth.values[role]), 40)[1:-1]
            true = np.interp(grid, truth.values[role], truth.cdfs[role])
            for method in METHODS:
                curves = []
                for fit in found[method]:
                    values = getattr(fit, f"{name}_value")(b1, b2)
                    shares, seen = fit.second_bid_cdf(b2, b1, winner=not role), ~np.isnan(values)
                    if seen.any():
                        curves.append(np.interp(grid, np.sort(values[seen]), shares[seen]))
                low, median, high = np.quantile(curves, [0.1, 0.5, 0.9], axis=0)
                inside = np.mean((low <= true) & (true <= high))
                unseen = 1 - len(curves) / len(found[method])
                miss = np.abs(median - true).mean()
                print(f"{b1} {name:<7} {method:<7} {miss:19.3f} {inside:23.0%} {unseen:13.0%}")


def points(design: dict, n: int) -> np.ndarray:
    """First values, second values, and the true second values with synergy."""
    found = []
    if design is CHOI:  # The losers' values at second bids of 0.3, 0.5 and 0.7.
        for truth in Truth(design, n, 0.5), Truth(design, n, 0.7):
            found.append((truth, np.interp([0.3, 0.5, 0.7], truth.bids, truth.cdfs[1])))
    else:  # The quartiles, for a weak and a middling first winner.
        bids = design["first"].ppf(np.array([0.15, 0.5]) ** (1 / n))
        found = [(Truth(design, n, bid), SHARES) for bid in bids]
    return np.hstack(
        [[[t.first_value] * 3, t.second_value(1, q), t.second_value(0, q)] for t, q in found]
    )


def errors(name: str, design: dict, n: int, found: dict) -> None:
    """The median absolute error of `synergy` where it answers, and how often it does not."""
    first, second, true = points(design, n)
    misses = [np.abs([fit.synergy(first, second) - true for fit in found[m]]) for m in METHODS]
    ours, papers = map(np.nanmedian, misses)
    silent = " and ".join(f"{np.isnan(miss).mean():.0%}" for miss in misses)
    print(f"{name:<34} {ours:.3f} {papers:.3f} {ours / papers:5.2f}  {silent}", flush=True)


def direct_sums(first: np.ndarray, second: np.ndarray, same: np.ndarray, axes: tuple) -> list:
    """The sums over pairs of sections 4.1 and 4.2 at the method's own nodes, as matrix products."""
    widths = [1.06 * bids.std() * bids.size**-0.2 for bids in (first, second)]
    one, two = (
        (axis.nodes[:, None] - bids) / width
        for axis, bids, width in zip(axes, (first, second), widths, strict=True)
    )
    near, there = (
        np.exp(-(gaps**2) / 2) / (np.sqrt(2 * np.pi) * width)
        for gaps, width in zip((one, two), widths, strict=True)
    )
    by_role = [near[:, role] @ there[:, role].T for role in (same, ~same)]
    return [near @ ndtr(two).T, *by_role, ndtr(one).sum(axis=1), near.sum(axis=1)]


def speed() -> None:
    table, backend = draw(CHOI, 1_000_000, winners_only=True), Backend()
    bids, who = (
        table[name].to_numpy().reshape(-1, 2)[:10_000].T.copy() for name in ("bid", "bidder")
    )
    same, axes = who[0] == who[1], tuple(kernel.Axis.over(each, None, backend) for each in bids)

    def sums() -> list:
        return [kernel.kernel_sums(*bids, 1.0 * role, axes, backend) for role in (same, ~same)]

    direct = partial(direct_sums, *bids, same, axes)
    gap = np.abs(sum(role[0][0] for role in sums()) / direct()[0] - 1)[20:, 10:].max()
    theirs, ours, tables, whole = best_times(
        direct,
        sums,
        partial(kernel.estimate, *bids, same, None, 3, True, backend),
        partial(fit_pairs, table[:20_000], method="kernel"),
    )
    print(f"direct sums at 10,000 pairs: {1e3 * theirs:.1f} ms; ours differ by {gap:.1%} at most")
    for name, time in ("our sums", ours), ("with the Rao integrals", tables), ("whole fit", whole):
        print(f"  {name}: {1e3 * time:.2f} ms, {theirs / time:.1f} times faster")
    for method in METHODS:
        calls = (partial(fit_pairs, table[: 2 * 10**k], method=method) for k in (4, 5, 6))
        times = (f"{1e3 * time:.0f}" for time in best_times(*calls, turns=3))
        print(f"{method}, whole fit of 10,000, 100,000 and a million pairs:", *times, "ms")


def main() -> None:
    found = fits(CHOI, 3, 500, 200)
    paper(found)
    print(f"{'median error of synergy':<34} sieve kernel ratio  no answer")
    errors("Choi, 500", CHOI, 3, found)
    for (name, design), n in zip(DESIGNS.items(), [3, 2, 4, 3, 3], strict=True):
        if design is not CHOI:
            errors(f"{name}, 500", design, n, fits(design, n, 500, 200))
        errors(f"{name}, 500, all bids", design, n, fits(design, n, 500, 200, winners_only=False))
        errors(f"{name}, 200,000", design, n, fits(design, n, 200_000, 10))
    speed()


if __name__ == "__main__":
    main()
