"""A sequential first-price result in words and tables."""

from operator import attrgetter, methodcaller

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.columns import counted, listing
from auctionfit.models._shared.describe import coefficient_table, format_in_words, value_word
from auctionfit.models._shared.pair_factor import factor_assumption, factor_facts
from auctionfit.models._shared.sequences import QUARTILES, headlines, synergy_table
from auctionfit.output.cells import pointwise, spaced

from .estimates import SequentialFirstPriceFit
from .surface import LOSER, Surface


def largest_surface(fit: SequentialFirstPriceFit) -> Surface:
    """That of the commonest bidder count."""
    return max(fit._surfaces, key=attrgetter("pairs"))


def typical_first_values(fit: SequentialFirstPriceFit) -> Floats:
    """The quartiles among first winners, from the weakest, with the high bid winning."""
    surface = largest_surface(fit)
    ranks = QUARTILES ** (1 / surface.n_bidders)
    return np.asarray(np.interp(ranks, surface.rank, surface.rising_first_value))


def facts(fit: SequentialFirstPriceFit) -> dict[str, str]:
    """The opening lines of the summary."""
    model, pairs = fit.model, fit._pairs
    seen = "winning bids only" if pairs.winners_only else "all bids"
    dropped = counted(len(fit.dropped), "row")
    lines = {
        "Format": format_in_words(model),
        "Data": f"{pairs.n_bidders.size:,} pairs, {seen}; {dropped} dropped",
        "Bidders": f"{listing((s.n_bidders for s in fit._surfaces), 20)} per pair",
        "Same winner": f"{pairs.same_winner(model._sign).mean():.1%} of pairs",
    }
    if model.covariates is not None:
        weights = f"kernel weights at {model.at or 'the means'}"
        how = weights if model.homogenization == "kernel" else model.homogenization
        lines["Covariates"] = f"{model.covariates} ({how})"
    lines |= factor_facts(fit, pairs.winners_only)
    lines["Estimator"] = f"{model.method}, {model.backend} backend"
    return lines | headlines(fit)


def _synergy_table(fit: SequentialFirstPriceFit) -> dict[str, pd.DataFrame]:
    surface, sign = largest_surface(fit), fit.model._sign
    middle = surface.between_rows(
        surface.quantiles[1, LOSER], np.array([0.5 ** (1 / surface.n_bidders)])
    )
    first = np.sort(sign * typical_first_values(fit))
    second = np.sort(sign * np.quantile(middle, QUARTILES))
    return synergy_table(fit, first, second)


def tables(fit: SequentialFirstPriceFit) -> dict[str, pd.DataFrame]:
    """The tables of the summary."""
    counts = fit.diagnostics["counts"].iloc[:, :4]
    bundling = pointwise(fit._intervals("bundling", methodcaller("bundling")))
    bundling.index = pd.Index(
        [f"{rule}: {what}".replace("_", " ") for rule, what in bundling.index]
    )
    by_title = _synergy_table(fit) | {
        "The sequence against one lot": bundling,
        "Bidder counts, and the first bids that the data identify": spaced(counts),
    }
    scale, effects = "log " * (fit.model.homogenization == "multiplicative"), fit._param_intervals()
    return by_title | coefficient_table(f"Effects on {scale}winning bids", effects.iloc[2:])


def details(fit: SequentialFirstPriceFit) -> dict[str, pd.DataFrame]:
    """The longer tables of the report."""
    return {
        "All bidder counts": fit.diagnostics["counts"],
        "Checks of independence": fit.diagnostics.get("independence", pd.DataFrame()),
        "All coefficients": fit._param_intervals(),
    }


def assumptions(fit: SequentialFirstPriceFit) -> list[str]:
    """What the estimates rest on."""
    model, word = fit.model, value_word(fit.model)
    lines = [
        f"The same bidders take part in both auctions, know their number, and draw their {word}s "
        "independently of one another from one distribution, whatever that number.",
        f"A bidder learns her second {word} only after the first auction, of which she is told "
        "just who won.",
        f"Synergy is a fixed function of the two {word}s, and rises with the second.",
        "Bidders are risk neutral, do not collude, and play a monotone Bayesian Nash equilibrium.",
        factor_assumption(fit, word),
    ]
    if model.covariates is not None and model.homogenization == "multiplicative":
        lines.append(
            f"Covariates scale each auction's {word}s. First {word}s are exact only if they scale "
            "a pair's two auctions alike."
        )
    if fit._pairs.winners_only:
        lines.append(
            "A second winner who lost the first auction has no first bid in the data. Her row has "
            f"her expected {word}, given the bids seen."
        )
    return lines
