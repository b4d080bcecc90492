"""Monte Carlo studies of affiliated values: the paper's appendix C, and the test's size and power.

Each sample gets one bootstrap draw, and the draws are pooled (Giacomini, Politis and White).
"""

import sys
from pathlib import Path

import numpy as np

from auctionfit.models.affiliated_values.common_values import statistics
from workers import spread

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.affiliated_values import COMMON, GROUPS, PRIVATE, draw, fit_entries

AUCTIONS, BATCH = 3000, 25


def replicate(seed, design, options):
    """A batch of samples, from one solution of the equilibrium."""
    table, rng, found = draw(AUCTIONS * BATCH, seed, **design), np.random.default_rng(seed), []
    for _, sample in table.groupby(table["auction"] // AUCTIONS):
        fit = fit_entries(sample, threads=1, procurement="procurement" in design, **options)
        drawn = fit._resampler()[0](rng.multinomial(AUCTIONS, np.ones(AUCTIONS) / AUCTIONS))
        errors = (fit.values / sample["true_pivotal_value"] - 1).abs()
        found.append(
            {
                "params": fit.params.to_numpy(),
                "redrawn": (drawn.params - fit.params).to_numpy(),
                "correlation": fit.correlation.reindex(range(2, 8)).to_numpy(),
                "error": errors.quantile([0.5, 0.95]).to_numpy(),
                "tests": [[np.max(t[0]), np.max(t[1])] for t in statistics(fit, [drawn], GROUPS)],
            }
        )
    return found


def study(name, design, samples, **options):
    found = [
        row
        for batch in spread(replicate, range(samples // BATCH), design, options)
        for row in batch
    ]
    found = {key: np.array([row[key] for row in found]) for key in found[0]}
    errors = found["params"] - [1, 1, design.get("unobserved", 1)][: found["params"].shape[1]]
    seen, drawn = np.moveaxis(found["tests"], 2, 0)
    cells = {
        "rejects for common values, ordering, rising bids": np.mean(
            seen > np.quantile(drawn, 0.95, axis=0), axis=0
        ),
        "RMSE": np.mean(errors**2, axis=0) ** 0.5,
        "coverage": np.mean(np.abs(errors) < 1.96 * found["redrawn"].std(axis=0), axis=0),
        "mean correlation": np.nanmean(found["correlation"], axis=0),
        "median and 95% error of values": found["error"].mean(axis=0),
    }
    print(f"{name} {options or ''}", *(f"{k} {v.round(3)}" for k, v in cells.items()), sep="; ")


def private():
    for number, (name, design) in enumerate(PRIVATE.items()):
        study(name, design, 200 if number < 2 else 100)


def common():
    for name, design in COMMON.items():
        study(name, design, 25)
        study(name, design, 25, unobserved=False)


def bernstein():
    for name in list(PRIVATE)[1:3]:
        study(name, PRIVATE[name], 25, marginal="bernstein")


if __name__ == "__main__":
    for part in (private, common, bernstein):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
