"""Whether entry is as Levin and Smith (1994) have it: random, and blind to one's own value."""

import numpy as np
import pandas as pd

from auctionfit._numerics.entry_rates import Recorded
from auctionfit._typing import Floats
from auctionfit.data.bids import Bids
from auctionfit.data.columns import as_numbers, get_column
from auctionfit.data.ledger import Ledger
from auctionfit.data.reserve import reach_reserve
from auctionfit.errors import AssumptionWarning, ModelFitWarning
from auctionfit.inference.wald import WaldTest
from auctionfit.models._shared.first_price.sample import Sample

from .options import FirstPriceOptions
from .participation import Entry, Participation

_LEVEL, _ALWAYS, _MOST_DISPERSION = 0.005, 0.99, 1.5


def selection_test(
    bids: Bids, sample: Sample, seen: Participation, homogenized: Floats
) -> tuple[float, float, int]:
    """The rise in a bid's rank as the potential bidders double; its error; and the auctions used.

    Bids are ranked among those of their type and bidder set. There a bid is one rising function of
    the value, so values vary with the number of potential bidders just if those ranks do.
    """
    doublings = np.full(bids.n_auctions + 1, np.nan)
    doublings[seen.auction] = np.log2(seen.potential.sum(axis=1))[seen.cell]
    rows = np.flatnonzero(~np.isnan(doublings[bids.usable] + homogenized))
    auction, kind = bids.usable[rows], sample.bidders.kind
    keys = [sample.sets.of_auction[auction], *([] if kind is None else [kind[rows]])]
    table = pd.DataFrame({"rank": homogenized[rows], "doublings": doublings[auction]})
    table["rank"] = table["rank"].astype(np.float32).groupby(keys).rank(pct=True)
    rank, gap = (table - table.groupby(keys).transform("mean")).to_numpy().T
    if gap @ gap < 1:
        return np.nan, np.nan, 0
    slope = gap @ rank / (gap @ gap)
    errors = np.bincount(auction, gap * (rank - slope * gap))
    return float(slope), float(np.linalg.norm(errors) / (gap @ gap)), np.unique(auction).size


def selection_table(
    model: FirstPriceOptions, ledger: Ledger, slope: float, error: float, auctions: int
) -> pd.DataFrame:
    """Warn if the `selection_test` fails."""
    test = WaldTest.of("no selection", slope, error, auctions - 1)
    if test.pvalue < _LEVEL:
        word = "costs" if model.procurement else "values"
        ledger.warn(
            ModelFitWarning,
            f"Among as many entrants, {word} are {'higher' if slope > 0 else 'lower'} where more "
            f"bidders could enter: by {100 * abs(slope):.1f} points of rank as their number "
            "doubles. Entry is then selective, or such lots differ in a way that the covariates "
            f"miss. Entry costs and entry=True take neither to be so, and "
            f"{'are not to be trusted' if abs(slope) > 0.05 else 'may be somewhat off'}. Add "
            "covariates.",
        )
    entries = slope, error, test.pvalue, auctions
    return pd.DataFrame([entries], columns=["rank_per_doubling", "std_error", "pvalue", "auctions"])


def check_entry(bids: Bids, sample: Sample, seen: Participation, entry: Entry) -> None:
    """Warn where the chances of entry do not pin the cost down."""
    ledger, name = bids.ledger, bids.columns.get("reserve", False)
    if name is not False and sample.setting.reserve is None and sample.bidders.stated is None:
        reserve = bids.order.arrange(as_numbers(get_column(bids.table, name, "reserve=")))
        with np.errstate(all="ignore"):
            margins = bids.in_use(np.abs(bids.amount / reserve - 1))
        if reach_reserve(margins[np.isfinite(margins)]):
            ledger.warn(
                AssumptionWarning,
                "Bids reach the reserve, and the rows are taken to be all who entered. If it kept "
                "entrants from bidding, give their number as n_bidders= (--n-bidders).",
            )
    always = ((entry.chance > _ALWAYS) & (entry.potential > 0)).any(axis=1)
    if (share := np.average(always, weights=entry.offered)) > 0.05:
        ledger.warn(
            AssumptionWarning,
            f"In {share:.0%} of the auctions, all potential bidders of a kind enter. Their entry "
            "cost is then only an upper bound, and entry=True overstates how soon they would stay "
            "away. Check that potential= (--potential) counts those who did not bid too, and that "
            "the table has the auctions with one bidder.",
        )
    _, mean, covariance = Recorded.of(seen.potential, seen.rates[0], seen.least)
    gaps = (seen.bidders.sum(axis=1) - mean.sum(axis=1)[seen.cell])[seen.counted]
    ratio = gaps @ gaps / max(covariance.sum(axis=(1, 2)) @ seen.rates[1], 1.0)
    if ratio > _MOST_DISPERSION + 3 * np.sqrt(2 / gaps.size):
        ledger.warn(
            ModelFitWarning,
            f"The number of entrants varies {ratio:.1f} times as much as if potential bidders "
            "decided independently, so some auctions draw more for a reason that the model lacks. "
            "Entry costs are then too low. Fit like auctions apart with by= (--by).",
        )
