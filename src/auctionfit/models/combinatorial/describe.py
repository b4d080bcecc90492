"""A result of package bids in words and tables."""

from operator import methodcaller

import numpy as np
import pandas as pd

from auctionfit.data.columns import counted, listing
from auctionfit.models._shared.describe import value_word
from auctionfit.output.cells import main_terms, pointwise, spaced

from .estimates import CombinatorialFit


def facts(fit: CombinatorialFit) -> dict[str, str]:
    """The opening lines of the summary."""
    model, blocks, bundles = fit.model, fit._blocks, fit._bundles
    placed = sum(np.isfinite(block.bids[:, 1:]).sum() for block in blocks)
    alone = sum(np.isfinite(block.bids[:, block.singles]).sum() for block in blocks)
    sizes = np.unique(np.concatenate([np.diff(block.starts) for block in blocks]))
    items = listing((block.items for block in blocks), 8)
    reserves = np.concatenate([block.reserve.ravel() for block in blocks])
    lines = {
        "Format": "procurement, cheapest allocation wins"
        if model.procurement
        else "sale, dearest allocation wins",
        "Data": f"{alone:,} stand-alone and {placed - alone:,} package bids in "
        f"{counted(len(fit._totals), 'tranche')} of {items} items",
        "Bidders": f"{listing(sizes, 20)} per tranche",
        "Reserve": "the auctioneer's own bid"
        if (np.isfinite(reserves) & (reserves != 0)).any()
        else "none",
    }
    if model.covariates is not None:
        lines["Covariates"] = model.covariates
    for name in "package", "deviation":
        if (formula := getattr(model, f"{name}_covariates")) is not None:
            lines[f"{name.title()} covariates"] = formula
    shape = "shaded bids of a free shape" if "shading" in fit.params else "shifted lognormal bids"
    lines["Estimator"] = f"{shape}, {model.covariance} covariance, {model.backend} backend"
    statistic, freedom, pvalue = fit.diagnostics["overidentification"].iloc[0]
    if freedom > 0:
        lines["Test of the density"] = (
            f"J = {statistic:,.1f} on {freedom:.0f} degrees of freedom, p = {pvalue:.2g}"
        )
    lines[f"{value_word(fit.model).title()}s"] = (
        f"{fit.values.count():,} of {len(fit.values):,} rows identified"
        + ", taken as additive" * model.additive
        + "; see bounds for the rest"
    )
    if len(tried := fit.diagnostics.get("best_response", pd.DataFrame())):
        lines["Distant deviations"] = (
            f"tried for {counted(len(tried), 'bidder')}; {(tried['share'] > 1e-3).sum():,} would "
            f"gain over 0.1% of the estimate, whatever their {value_word(model)}s"
        )
    read = bundles[bundles["relevant"]]
    if len(read):
        lines["Simulation error"] = (
            f"{(read['simulation_error'] / read['bid']).median():.2%} of the bid at the median; "
            f"condition numbers up to {bundles['condition'].max():,.0f}"
        )
    return lines


def tables(fit: CombinatorialFit) -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    density = (
        spaced(fit.diagnostics["density"]).rename(columns={"std error": "std. error"}).iloc[:, :2]
    )
    shown, hidden = main_terms(density if fit._draws is None else fit._param_intervals())
    medians = spaced(fit.medians()).rename(index=lambda name: name.replace("_", " "))
    if fit._draws is not None:
        errors = fit._intervals("medians", methodcaller("medians"))["std_error"]
        medians.insert(3, "std. error", errors.xs("where_identified", level=1).to_numpy())
    kinds = np.where(fit._bundles["size"] > 1, "packages", "stand-alone")
    return {
        "Medians, as shares": medians.dropna(how="all"),
        "Bundles": pd.crosstab(fit._bundles["status"], kinds).rename_axis(columns=None),
        f"Log of {'unshaded ' * ('shading' in fit.params)}bid over estimate, less the shift"
        + f" ({hidden} more in params)" * bool(hidden): shown,
    }


def details(fit: CombinatorialFit) -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    medians = pointwise(fit._intervals("medians", methodcaller("medians")))
    totals = fit.allocation().dropna().sum()
    return {
        "All coefficients": spaced(fit.diagnostics["density"]),
        "Medians": medians.set_axis(
            pd.Index([": ".join(x).replace("_", " ") for x in medians.index])
        ),
        "Totals over the tranches": spaced(totals.to_frame("total").T).T,
    }


def assumptions(fit: CombinatorialFit) -> list[str]:
    """What the estimates rest on."""
    values = f"{value_word(fit.model)}s"
    lines = [
        f"Bidders are risk neutral, and their {values} are private and independent across bidders "
        "given the covariates. They know the potential bidders, their covariates and the reserves.",
        "Each bids her best response to rivals whose bids have the fitted density. With 2 to 4 "
        "items, distant deviations are tried where a constraint binds. Elsewhere only the "
        "first-order conditions are used.",
        "A bid that she was free to withdraw would not lose money if it won, even if it hardly "
        "ever wins.",
        "The auctioneer takes the best allocation of the bids and the reserves. A bidder is bound "
        "by the sum of her bids on the parts of a package.",
        "A bundle that a bidder left out would not have paid on its own. She did not leave it out "
        "only for fear of winning it together with others.",
    ]
    return (
        lines
        + [f"A package's {value_word(fit.model)} is the sum of its items'."] * fit.model.additive
    )
