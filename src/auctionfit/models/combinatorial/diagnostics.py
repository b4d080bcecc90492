"""Tabulate a fit of package bids, and warn of what should make a user distrust it."""

import numpy as np
import pandas as pd

from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted, listing
from auctionfit.errors import (
    AssumptionWarning,
    CollinearityWarning,
    ModelFitWarning,
    SimulationWarning,
)

from .moments import StageOne
from .options import CombinatorialOptions


def note_warnings(
    model: CombinatorialOptions,
    bids: Bids,
    first: StageOne,
    bundles: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
) -> None:
    warn, word = bids.ledger.warn, "costs" if model.procurement else "values"
    if lost := [name for name, x in first.params.items() if np.isnan(x)]:
        warn(
            CollinearityWarning,
            f"Collinear with earlier covariates: {listing(lost)}. Such terms get no coefficient.",
        )
    if (pvalue := tables["overidentification"]["pvalue"][0]) < 0.01:
        warn(
            ModelFitWarning,
            f"The shifted lognormal density does not fit the bids (p = {pvalue:.1g}), so the "
            f"{word} may be off. Add covariates, or try the other covariance.",
        )
    prob_below_reserve = bundles.groupby("member")["bid"].count().eq(0).sum()
    if prob_below_reserve == 0 and first.abstaining * bundles["member"].nunique() > 5:
        warn(
            AssumptionWarning,
            f"The reserve should keep {first.abstaining:.0%} of bidders from bidding at all, but "
            "the table lists none, so rivals look stronger than they are. Add a row without a bid "
            "for each, or name the number of potential bidders with n_bidders= (--n-bidders).",
        )
    read = bundles[bundles["relevant"] & (bundles["status"] == "identified")]
    rough = (read["simulation_error"] > 0.2 * (read["bid"] - read["lower"]).abs()).sum()
    if rough > 0.25 * len(read):
        warn(
            SimulationWarning,
            f"For {rough:,} of {len(read):,} identified {word}, the simulation's error exceeds a "
            "fifth of the markup. Raise simulations= (--simulations).",
        )
    if unsteady := (tables["conditioning"]["condition"] > 1e3).sum():
        warn(
            SimulationWarning,
            f"The first-order conditions of {counted(unsteady, 'bidder')} are ill-conditioned, so "
            f'small errors in the density move their {word} far. See diagnostics["conditioning"].',
        )
    if negative := (bundles["upper"] < 0).sum():
        warn(
            ModelFitWarning,
            f"Estimated {word} are negative for {counted(negative, 'bundle')}: those bids are too "
            "far from their rivals' for the model. Add covariates that explain the spread of bids.",
        )


def diagnostic_tables(
    first: StageOne, params: pd.Series, bundles: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """The density of bids, the test of its moments, and each bidder's condition number."""
    from scipy.special import chdtrc

    test = {"statistic": first.statistic, "freedom": first.freedom}
    test["pvalue"] = float(chdtrc(first.freedom, first.statistic)) if first.freedom > 0 else np.nan
    members = bundles.drop_duplicates("member").dropna(subset="condition")
    return {
        "density": params.to_frame().assign(
            std_error=first.errors, at_bound=params.index.isin(first.at_bound)
        ),
        "overidentification": pd.DataFrame([test]),
        "conditioning": members[["auction", "bidder", "condition"]].reset_index(drop=True),
    }
