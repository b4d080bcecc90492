"""What California's 5% preference for small businesses costs, with entry fixed and free.

The lettings of Krasnokutskaya and Seim (2011) are not bundled. Pass their path, or set
AUCTIONFIT_CALTRANS; without them the study is skipped.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import auctionfit as af

DRAWS, SMALL, LARGE = 24, 1, 0
ROLES = {
    "auction": "proj_id",
    "bid": "bidamount",
    "type": "sbpref_act",
    "potential": {SMALL: "sbplanh", LARGE: "lbplanh"},
}
ENTRY = {"fixed": False, "dispersed costs": "dispersed", "equal costs": True}


def effects(fit):
    """The preference against none. Spending and costs are per contract awarded."""
    rows = {}
    for name, entry in ENTRY.items():
        table = fit.counterfactual(preference=[{}, None], entry=entry)
        table["cost"] = table["revenue"] - table["bidder_surplus"]
        table[["revenue", "cost"]] /= table[["sale_probability"]].to_numpy()
        none, favoured = (row for _, row in table.iterrows())
        percent, points = 100 * (favoured / none - 1), 100 * (favoured - none)
        rows[name, "spending, %"] = percent["revenue"]
        rows[name, "winner's cost, %"] = percent["cost"]
        rows[name, "small firms' wins, points"] = points[f"win_share[{SMALL}]"]
        if entry:
            for label, kind in ("small", SMALL), ("large", LARGE):
                rows[name, f"{label} entrants"] = points[f"entrants[{kind}]"] / 100
    return pd.Series(rows)


def main():
    path = sys.argv[1] if sys.argv[1:] else os.environ.get("AUCTIONFIT_CALTRANS")
    if path is None or not Path(path).exists():
        return print("Skipped: pass the path of caltrans.csv, or set AUCTIONFIT_CALTRANS.")
    warnings.simplefilter("ignore", af.AuctionFitWarning)
    table, start = pd.read_csv(path), time.perf_counter()
    model = af.FirstPrice(
        covariates="log(estimate)", procurement=True, unobserved=True, preference={SMALL: 0.05}
    )
    fit = model.fit(table, **ROLES).bootstrap(DRAWS, seed=1)
    intervals = fit.interval(effects)[["estimate", "std_error", "lower", "upper"]]
    seconds = time.perf_counter() - start
    print(intervals.round(2), f"\nThe fit, {DRAWS} draws and these intervals: {seconds:.0f} s")
    costs = 100 * fit.entry_cost / fit.revenue()
    print(
        "Median entry cost, % of mean spending:", costs.groupby("type").median().round(2).to_dict()
    )
    return print(*fit.diagnostics["warnings"]["message"], sep="\n")


if __name__ == "__main__":
    main()
