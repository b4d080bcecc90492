"""Tabulate a fit of package bids, and warn of what should make a user distrust it."""

import numpy as np
import pandas as pd

from auctionfit._typing import Floats, Ints
from auctionfit.data.bids import Bids
from auctionfit.data.columns import counted, listing
from auctionfit.errors import (
    AssumptionWarning,
    CollinearityWarning,
    ModelFitWarning,
    SimulationWarning,
)

from .options import CombinatorialOptions
from .stage_one import StageOne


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
            f"Collinear with earlier covariates: {listing(lost)}. Such terms get no coefficient. "
            "One that only packages have belongs in package_covariates= (--package-covariates).",
        )
    if first.rejected:
        warn(
            ModelFitWarning,
            "The bids reject the shifted lognormal density, and are too few or too uneven to fit "
            f"a freer one, so the {word} may be off. Add tranches or covariates.",
        )
    elif (pvalue := tables["overidentification"]["pvalue"][0]) < 0.01:
        warn(
            ModelFitWarning,
            f"The density does not fit the bids (p = {pvalue:.1g}), so the {word} may be off. Add "
            "covariates, of their spread too with deviation_covariates= (--deviation-covariates), "
            "or try the other covariance.",
        )
    correlation, _, pvalue = tables["independence"].iloc[0]
    if pvalue < 0.01:
        warn(
            AssumptionWarning,
            f"Rivals' bids in a tranche move together, given the covariates (correlation "
            f"{correlation:.2f}, p = {pvalue:.1g}). What they all know is taken for private "
            f"{word}, which makes markups {'far ' * (correlation > 0.3)}too large. Add covariates "
            "that describe the tranche, or improve the estimates.",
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


def _independence(residuals: Floats, tranches: Ints) -> pd.DataFrame:
    """A one-sided test that the products of rivals' residuals average zero."""
    from scipy.special import ndtr

    scores = (residuals - residuals.mean()) / max(residuals.std(), 1e-300)
    sizes, sums = np.bincount(tranches), np.bincount(tranches, scores)
    squares, fourths = np.bincount(tranches, scores**2), np.bincount(tranches, scores**4)
    products = (sums**2 - squares).sum()
    # The variance is that over random signs of the residuals.
    statistic = products / np.sqrt(max(2 * (squares**2 - fourths).sum(), 1e-300))
    correlation = products / (sizes * (sizes - 1)).sum()
    return pd.DataFrame(
        [{"correlation": correlation, "statistic": statistic, "pvalue": ndtr(-statistic)}]
    )


def _best_responses(bundles: pd.DataFrame) -> pd.DataFrame:
    """For each bidder whose deviations were tried: the best one's gain, and its share of the
    tranche's estimate.
    """
    members = bundles.drop_duplicates("member", keep="last").dropna(subset="gain")
    table = members[["auction", "bidder", "gain"]]
    return table.assign(share=members["gain"] / members["estimate"]).reset_index(drop=True)


def diagnostic_tables(
    first: StageOne, params: pd.Series, bundles: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """The density of bids, the tests of it, and each bidder's best deviation and conditioning."""
    from scipy.special import chdtrc

    test = {"statistic": first.statistic, "freedom": first.freedom}
    test["pvalue"] = float(chdtrc(first.freedom, first.statistic)) if first.freedom > 0 else np.nan
    members = bundles.drop_duplicates("member").dropna(subset="condition")
    tranches = bundles.drop_duplicates("member")["tranche"].to_numpy()
    return {
        "density": params.to_frame().assign(
            std_error=first.errors, at_bound=params.index.isin(first.at_bound)
        ),
        "overidentification": pd.DataFrame([test]),
        "independence": _independence(first.residuals, tranches),
        "best_response": _best_responses(bundles),
        "conditioning": members[["auction", "bidder", "condition"]].reset_index(drop=True),
    }
