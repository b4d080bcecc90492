"""A sequential first-price result in words and tables."""

from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.columns import counted, listing
from auctionfit.models.sequential_first_price.surface import LOSER, Surface
from auctionfit.output.cells import format_entry, main_terms, pointwise, spaced

if TYPE_CHECKING:
    from auctionfit.models.sequential_first_price.result import SequentialFirstPriceResult

QUARTILES = np.array([0.25, 0.5, 0.75])


def largest_surface(result: "SequentialFirstPriceResult") -> Surface:
    """That of the commonest bidder count."""
    return max(result._surfaces, key=attrgetter("pairs"))


def typical_first_values(result: "SequentialFirstPriceResult") -> Floats:
    """The quartiles among first winners, from the weakest, with the high bid winning."""
    surface = largest_surface(result)
    ranks = QUARTILES ** (1 / surface.n_bidders)
    return np.asarray(np.interp(ranks, surface.rank, surface.rising_first_value))


def facts(result: "SequentialFirstPriceResult") -> dict[str, str]:
    """The opening lines of the summary."""
    model, pairs = result.model, result._pairs
    seen = "winning bids only" if pairs.winners_only else "all bids"
    dropped = counted(len(result.dropped), "row")
    lines = {
        "Format": "procurement, low bid wins" if model.procurement else "sale, high bid wins",
        "Data": f"{pairs.n_bidders.size:,} pairs, {seen}; {dropped} dropped",
        "Bidders": f"{listing((s.n_bidders for s in result._surfaces), 20)} per pair",
        "Same winner": f"{pairs.same_winner(model._sign).mean():.1%} of pairs",
    }
    if model.covariates is not None:
        weights = f"kernel weights at {model.at or 'the means'}"
        how = weights if model.homogenization == "kernel" else model.homogenization
        lines["Covariates"] = f"{model.covariates} ({how})"
    lines["Estimator"] = f"{model.method}, {model.backend} backend"
    return lines | result._headlines()


def _synergy_table(result: "SequentialFirstPriceResult") -> pd.DataFrame:
    surface, sign = largest_surface(result), result.model._sign
    middle = surface.between_rows(
        surface.quantiles[1, LOSER], np.array([0.5 ** (1 / surface.n_bidders)])
    )
    first = np.sort(sign * typical_first_values(result))
    second = np.sort(sign * np.quantile(middle, QUARTILES))
    index = pd.Index(list(map(format_entry, first)), name="first \\ second")
    found = np.asarray(result.synergy(first[:, None], second))
    return pd.DataFrame(found, index=index, columns=list(map(format_entry, second)))


def tables(result: "SequentialFirstPriceResult") -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    word = "cost" if result.model.procurement else "value"
    counts = result.diagnostics["counts"].iloc[:, :4]
    bundling = pointwise(result._intervals("bundling", methodcaller("bundling")))
    bundling.index = pd.Index(
        [f"{rule}: {what}".replace("_", " ") for rule, what in bundling.index]
    )
    found = {
        f"Second {word} with synergy, by first and second {word}": _synergy_table(result),
        "The sequence against one lot": bundling,
        "Bidder counts, and the first bids that the data identify": spaced(counts),
    }
    effects, hidden = main_terms(result._param_intervals().iloc[2:])
    if len(effects) + hidden:
        scale = "log " * (result.model.homogenization == "multiplicative")
        more = f" ({hidden} more in params)" * bool(hidden)
        found[f"Effects on {scale}winning bids{more}"] = effects
    return found


def details(result: "SequentialFirstPriceResult") -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    return {
        "All bidder counts": result.diagnostics["counts"],
        "All coefficients": result._param_intervals(),
        "Failed bootstrap draws": result.diagnostics.get("failed_draws", pd.DataFrame()),
    }


def assumptions(result: "SequentialFirstPriceResult") -> list[str]:
    """What the estimates rest on."""
    model, word = result.model, "cost" if result.model.procurement else "value"
    lines = [
        f"The same bidders take part in both auctions, know their number, and draw their {word}s "
        "independently of one another from one distribution, whatever that number.",
        f"A bidder learns her second {word} only after the first auction, of which she is told "
        "just who won.",
        f"Synergy is a fixed function of the two {word}s, and rises with the second.",
        "Bidders are risk neutral, do not collude, and play a monotone Bayesian Nash equilibrium.",
        "Pairs are independent. Differences between pairs that bidders see and the covariates "
        "miss are read as affiliation, and inflate the markups.",
    ]
    if model.covariates is not None and model.homogenization == "multiplicative":
        lines.append(
            f"Covariates scale each auction's {word}s. First {word}s are exact only if they scale "
            "a pair's two auctions alike."
        )
    if result._pairs.winners_only:
        lines.append(
            "A second winner who lost the first auction has no first bid in the data. Her row has "
            f"her expected {word}, given the bids seen."
        )
    return lines
