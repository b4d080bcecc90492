"""What should make a user distrust a sequential first-price fit."""

import numpy as np
import pandas as pd

from auctionfit._numerics.dependence import Dependence
from auctionfit._typing import Floats
from auctionfit.data.columns import listing
from auctionfit.data.pairs import StagedBids
from auctionfit.errors import CollinearityWarning, ModelFitWarning, SmallSampleWarning
from auctionfit.models._shared.pair_factor import SECOND_BIDS

from .estimates import SequentialFirstPriceEstimates
from .estimator import Estimation
from .options import SequentialFirstPriceOptions
from .sample import Pairs
from .surface import Surface
from .values import second_bid_test

_MOST_ADJUSTMENT, _WILD_MARKUP = 0.2, 100


def _is_wild(surface: Surface) -> bool:
    """Whether some markups in the identified rows dwarf the whole range of bids."""
    low, high = surface.row_of_bid(surface.first_range).round().astype(int)
    bids, values = surface.quantiles[:, :, low : high + 1]
    return bool((values - bids).max() > _WILD_MARKUP * np.ptp(surface.second_bid))


def further_checks(pairs: Pairs, fit: Estimation, shown: bool) -> dict[str, Dependence]:
    """Those that mean something once any factor that is `shown` in first bids is allowed for."""
    if fit.posterior is not None:
        return {SECOND_BIDS: second_bid_test(pairs, fit)} | fit.posterior.checks()
    plain = not shown and fit.estimates.model.method == "sieve"
    return {SECOND_BIDS: second_bid_test(pairs, fit)} if plain else {}


def note_warnings(
    bids: StagedBids, fit: SequentialFirstPriceEstimates, counts: pd.DataFrame, values: Floats
) -> None:
    """Given the table of bidder counts, and each row's value."""
    ledger, params = bids.ledger, fit.params
    if counts["pairs"].max() < 200:
        ledger.warn(
            SmallSampleWarning,
            f"No bidder count has more than {counts['pairs'].max()} pairs, so synergy and "
            "affiliation are rough. Bootstrap them, and add pairs.",
        )
    if params.isna().any():
        ledger.warn(
            CollinearityWarning,
            f"Collinear with earlier covariates, the stage or the bidder count: "
            f"{listing(params.index[params.isna()])}. Such terms get no coefficient.",
        )
    unfit = [s.n_bidders for s in fit._surfaces if s.bent > _MOST_ADJUSTMENT or _is_wild(s)]
    if unfit:
        cause = "The usual causes are missing covariates, and losers who rarely win the second"
        if fit.model.method == "kernel":
            cause = "The kernel's noise alone does that, so prefer the default method"
        ledger.warn(
            ModelFitWarning,
            f"With {listing(unfit)} bidders, the raw inverse bid functions fall or run wild. "
            f"{cause}. First values and bundling suffer most.",
        )
    if fit.model.procurement and (share := np.mean(values[bids.second & ledger.kept] < 0)) > 0.05:
        ledger.warn(
            ModelFitWarning,
            f"{share:.0%} of second costs come out negative. Differences between pairs inflate the "
            "markups, so add covariates, or with all bids pass unobserved=True (--unobserved).",
        )


def count_table(model: SequentialFirstPriceOptions, pairs: Pairs, fit: Estimation) -> pd.DataFrame:
    """A row for each bidder count."""
    sign, same, rows = model._sign, pairs.same_winner(model._sign), []
    for surface in fit.estimates._surfaces:
        with_count = pairs.n_bidders == surface.n_bidders
        (low, high) = np.sort(sign * surface.first_range)
        rows.append(
            (
                surface.n_bidders,
                int(with_count.sum()),
                same[with_count].mean(),
                low,
                high,
                surface.bent,
            )
        )
    columns = ["bidders", "pairs", "same_winner", "first_bid_from", "first_bid_to", "adjustment"]
    table = pd.DataFrame(rows, columns=columns)
    if fit.choices:
        table = pd.concat([table, pd.DataFrame(fit.choices)], axis=1)
    return table.set_index("bidders")
