"""Kong's tables 8 and 9, as means over bidder sets by their pairs."""

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.equilibrium.sequence.bids import first_bids
from auctionfit.equilibrium.sequence.contest import Contest, Utility
from auctionfit.equilibrium.sequence.outcomes import as_lot, in_sequence

from .market import Market

_SCENARIOS = {
    "full model": (True, True, True),
    "no synergy": (False, True, True),
    "affiliation alone": (False, False, True),
    "no affiliation": (True, True, False),
    "no risk aversion": (True, False, True),
}
"""Whether each keeps synergy, risk aversion and affiliation."""
_SLACK = 0.03
"""Noise in the estimates can leave types without an exact equilibrium in rising bids."""


def _outcomes(market: Market, synergy: bool, risk: bool, affiliation: bool) -> list[float]:
    """Those of the sequence, and then of one lot."""
    second_stage = market.second_stage if affiliation else market.second_stage.without_affiliation()
    second_stage = second_stage if synergy else second_stage.without_synergy()
    game = market.first_value, market.counts, second_stage, market.utility if risk else Utility()
    contest = Contest(first_bids(*game, market.backend, _SLACK), second_stage)
    return [*in_sequence(market.first_value, contest), *as_lot(*game, market.backend)]


def _mean(markets: list[Market], rows: list[list[float]]) -> Floats:
    return np.asarray(np.average(rows, axis=0, weights=[market.seen.pairs for market in markets]))


def _against_lot(sequence: Floats, sealed: Floats, english: Floats) -> dict[str, Floats]:
    bundle = (sealed + english) / 2
    lots = {"bundle_first_price": sealed, "bundle_english": english, "bundle": bundle}
    return {"sequence": sequence, **lots, "change": (bundle - sequence) / np.abs(sequence)}


def decompose(markets: list[Market], sign: int) -> pd.DataFrame:
    """See `SequentialEnglishEstimates.decompose`."""
    averse, solved = markets[0].utility.aversion > 0, {}
    observed = [[m.seen.same_winner, *m.seen.prices.mean(axis=1), *[np.nan] * 5] for m in markets]
    rows = [_mean(markets, observed)]
    for synergy, risk, affiliation in _SCENARIOS.values():
        if (key := (synergy, risk and averse, affiliation)) not in solved:
            solved[key] = _mean(markets, [_outcomes(market, *key) for market in markets])
        rows.append(solved[key])
    same = np.array(rows)[:, 0]
    (first, second, _, sealed, english, *_) = sign * np.array(rows).T[1:]
    columns = {"same_winner": same, "first": first, "second": second}
    index = pd.Index(["observed", *_SCENARIOS], name="scenario")
    return pd.DataFrame(columns | _against_lot(first + second, sealed, english), index=index)


def bundling(markets: list[Market], sign: int) -> pd.DataFrame:
    """See `SequentialEnglishEstimates.bundling`."""
    means = sign * _mean(markets, [_outcomes(market, True, True, True) for market in markets])
    sequence, lots = np.array([means[1] + means[2], means[3]]), means[4:].reshape(2, 2)
    index = pd.Index(["revenue", "winner_value"], name="measure")
    return pd.DataFrame(_against_lot(sequence, *lots.T), index=index)
