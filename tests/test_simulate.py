"""The simulator against closed forms and a best-response check."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af


def test_uniform_bids_match_the_closed_forms():
    draw = {"auctions": 300, "n_bidders": [2, 5], "seed": 0}
    table = af.simulate.first_price(stats.uniform(), risk_aversion=0.4, **draw)
    n, value = table["n_bidders"], table["true_value"]
    assert_allclose(table["bid"], value * (n - 1) / (n - 0.4), atol=1e-6)

    table = af.simulate.first_price(stats.uniform(), procurement=True, reserve=0.8, **draw)
    n, above = table["n_bidders"], 1 - table["true_value"]
    assert_allclose(
        table["bid"], 1 - above + (above**n - 0.2**n) / (n * above ** (n - 1)), atol=1e-6
    )


def test_no_bid_beats_the_simulated_one_when_the_count_is_unknown():
    values = stats.lognorm(0.5)
    table = af.simulate.first_price(
        values, auctions=1000, n_bidders=[2, 5], known_count=False, seed=0
    )
    bid, value = table["bid"].to_numpy(), table["true_value"].to_numpy()
    rank = values.cdf(value)
    profit = (value[:, None] - bid) * (2 * rank + 5 * rank**4) / 7
    assert (profit.max(axis=1) - profit.diagonal()).max() < 1e-6


def test_winners_only_keeps_the_best_bid_and_a_row_for_each_unsold_auction():
    draw = {"auctions": 200, "n_bidders": 2, "reserve": 0.6, "scale_spread": 0.3, "seed": 5}
    everyone = af.simulate.first_price(stats.uniform(), **draw)
    best = af.simulate.first_price(stats.uniform(), winners_only=True, **draw).set_index("auction")
    assert len(best) == 200
    pd.testing.assert_series_equal(best["bid"].dropna(), everyone.groupby("auction")["bid"].max())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": 3}, "not a distribution"),
        ({"values": stats.lognorm(-1)}, "Check its parameters"),
        ({"auctions": 0}, "positive whole number"),
        ({"n_bidders": 1}, "from 2"),
        ({"reserve": 2}, "No bidder can meet"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(af.AuctionFitError, match=message):
        af.simulate.first_price(
            **{"values": stats.uniform(), "auctions": 5, "n_bidders": 2} | change
        )
