"""A result of this model in words and tables."""

from typing import Any

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.columns import counted, listing
from auctionfit.models._shared.describe import coefficient_table, format_in_words, value_word
from auctionfit.models._shared.pair_factor import factor_assumption, factor_facts
from auctionfit.models._shared.sequences import QUARTILES, headlines, synergy_table
from auctionfit.output.cells import pointwise, spaced, with_interval

from .bernstein import BernsteinFit
from .estimates import SequentialEnglishFit

_ROUTES = {
    "counts": "first values are distributed alike whatever the number of bidders",
    "sequence": "the two objects' values are distributed alike",
}


def second_values(fit: SequentialEnglishFit, first: float, shares: Floats) -> Floats:
    """Quantiles of second values at a first value, within the range of prices."""
    grid = np.sort(fit.model._sign * fit._markets[0].second_stage.grid)
    low, high = np.sort(fit.model._sign * fit._markets[0].seen.price_range)
    return np.asarray(np.interp(shares, fit.second_cdf(grid, first), grid).clip(low, high))


def facts(fit: SequentialEnglishFit) -> dict[str, str]:
    """The opening lines of the summary."""
    model, pairs, second = fit.model, fit._pairs, fit._parts.second
    lines = {
        "Format": format_in_words(model),
        "Data": f"{pairs.price.size:,} pairs; {counted(len(fit.dropped), 'row')} dropped",
        "Bidders": f"{listing(np.unique(pairs.sets.sum(axis=1)), 20)} per pair",
        "Same winner": f"{np.mean(pairs.taker == 0):.1%} of pairs",
    }
    if len(pairs.labels) > 1:
        lines["Types"] = listing(pairs.labels, 12)
    if model.covariates is not None:
        lines["Covariates"] = f"{model.covariates} ({model.homogenization})"
    if model.instruments is not None:
        lines["Instruments"] = model.instruments
    method: str = model.method + ", ordered" * model.ordered
    if isinstance(second, BernsteinFit):
        chosen = "" if isinstance(model.orders, tuple) else f" by {(model.orders or 'ic4').upper()}"
        method += f", orders {second.tables.shape[2] - 1} and {second.tables.shape[3] - 1}{chosen}"
    lines |= factor_facts(fit)
    lines["Estimator"] = f"{method}, {model.backend} backend"
    lines |= headlines(fit)
    if fit._route is not None:
        row: Any = fit._param_intervals().loc["risk_aversion"]
        how = f"{with_interval(row)}, {model.utility.upper()}, if {_ROUTES[fit._route]}"
    else:
        how = f"{model.risk_aversion:g}, {model.utility.upper()}" if model.risk_aversion else "none"
    return lines | {"Risk aversion": how + ", as assumed" * (fit._route is None)}


def _synergy_table(fit: SequentialEnglishFit) -> dict[str, pd.DataFrame]:
    first = np.asarray(fit.first_quantile(QUARTILES))
    second = second_values(fit, first[1], QUARTILES)
    return synergy_table(fit, first, second)


def _policies(fit: SequentialEnglishFit) -> pd.DataFrame | None:
    """Both tables, stacked. With types they take long, and are left to their methods."""
    if len(fit._labels) > 1:
        return None

    def both(fit: Any) -> pd.DataFrame:
        return pd.DataFrame(pd.concat([fit.decompose(), fit.bundling()]))

    return fit._intervals("policies", both)


def _flat(intervals: pd.DataFrame) -> pd.DataFrame:
    table = pointwise(intervals).dropna(subset="estimate")
    return table.set_axis(pd.Index([": ".join(key).replace("_", " ") for key in table.index]))


def tables(fit: SequentialEnglishFit) -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    params = fit._param_intervals()
    by_title = _synergy_table(fit)
    if (policies := _policies(fit)) is not None:
        parts = fit.decompose().drop(columns=["bundle_first_price", "bundle_english"])
        by_title["Prices with each force switched off, and for one lot"] = spaced(parts)
        lots = _flat(policies.loc[["revenue", "winner_value"]])
        by_title["The sequence against one lot"] = lots[~lots.index.str.contains("value: bundle ")]
    by_type = 2 + 2 * len(fit._labels) * (len(fit._labels) > 1)
    if by_type > 2:
        by_title["By type"] = params.iloc[2:by_type]
    by_title["Bidder counts"] = spaced(fit.diagnostics["counts"])
    scale = "log " * (fit.model.homogenization != "additive")
    first = by_type + (fit._route is not None)
    return by_title | coefficient_table(f"Effects on {scale}first bids", params.iloc[first:])


def details(fit: SequentialEnglishFit) -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    policies, diagnostics = _policies(fit), fit.diagnostics
    orders = diagnostics.get("orders", pd.DataFrame())
    return {
        "Checks of the assumptions": diagnostics["assumptions"],
        "Checks of independence": diagnostics.get("independence", pd.DataFrame()),
        "All counterfactuals": pd.DataFrame() if policies is None else _flat(policies),
        "All coefficients": fit._param_intervals(),
        "Orders that were tried": spaced(orders.set_axis(pd.Index(map(str, orders.index)))),
    }


def assumptions(fit: SequentialEnglishFit) -> list[str]:
    """What the estimates rest on."""
    model, word = fit.model, value_word(fit.model)
    lines = [
        f"The same bidders take part in both auctions, know their number, and draw their {word}s "
        "independently of one another. No reserve binds.",
        f"A bidder learns her second {word} after the first auction, and stays in the second until "
        "the price reaches it.",
        f"Synergy is a fixed function of the two {word}s, and rises with the second.",
        "Bidders do not collude, and play one monotone Bayesian Nash equilibrium.",
        factor_assumption(fit, word),
        f"Second {word}s beyond the range of prices continue the fitted tails. One lot would draw "
        f"the same bidders, and they would know both {word}s.",
    ]
    if model.covariates is not None:
        lines.append(f"Covariates act through one index, and leave the ranks of {word}s unchanged.")
    if fit._route is not None:
        lines.append(f"For risk aversion: {_ROUTES[fit._route]}.")
    if fit._parts.aversion and model.utility == "crra":
        lines.append(f"A power utility allows no loss, so nobody bids past her first {word}.")
    return lines
