"""The root mean squared error of estimated risk aversion, with 2 or 5 bidders in each auction."""

import warnings

import numpy as np
from scipy import stats

import auctionfit as af

VALUES = {"uniform": stats.uniform(1, 1), "beta": stats.beta(2, 3), "lognormal": stats.lognorm(0.5)}
MODEL, SAMPLES = af.FirstPrice(risk_aversion="estimate"), 100


def error(values, truth: float, auctions: int) -> float:
    draw = {"auctions": auctions * SAMPLES, "n_bidders": [2, 5], "risk_aversion": truth, "seed": 7}
    table = af.simulate.first_price(values, **draw)
    found = [
        MODEL.fit(part).risk_aversion for _, part in table.groupby(table["auction"] // auctions)
    ]
    return np.sqrt(np.mean((np.array(found) - truth) ** 2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    for auctions in 100, 2000:
        for name, values in VALUES.items():
            errors = (f"{error(values, a, auctions):.3f} at {a}" for a in (0.0, 0.5, 0.9))
            print(f"{auctions} auctions, {name}:", ", ".join(errors), flush=True)
