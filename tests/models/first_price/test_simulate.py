"""The simulator against closed forms and a best-response check."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af


def test_uniform_bids_match_the_closed_forms():
    draw = {"auctions": 300, "n_bidders": [2, 5], "seed": 0}
    table = af.simulate.first_price(stats.uniform(), risk_aversion=0.4, **draw)
    n, value = table["n_bidders"], table["true_value"]
    assert_allclose(table["bid"], value * (n - 1) / (n - 0.4), atol=1e-8)

    table = af.simulate.first_price(stats.uniform(), procurement=True, reserve=0.8, **draw)
    n, above = table["n_bidders"], 1 - table["true_value"]
    assert_allclose(
        table["bid"], 1 - above + (above**n - 0.2**n) / (n * above ** (n - 1)), atol=1e-8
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


def test_types_bid_as_in_the_closed_form_for_two_uniforms():
    values = {"weak": stats.uniform(), "strong": stats.uniform(0, 2)}
    sets = [{"weak": 1, "strong": 1}, {"strong": 3}]
    table = af.simulate.first_price(values, auctions=300, n_bidders=sets, seed=0)
    bid, bend = table["bid"], np.where(table["type"] == "weak", 0.75, -0.75)
    expected = np.where(table["n_weak"] == 1, 2 * bid / (1 + bend * bid**2), 1.5 * bid)
    assert_allclose(table["true_value"], expected, atol=1e-7)
    assert (table["n_weak"] + table["n_strong"] == table["n_bidders"]).all()


def test_no_bid_beats_the_simulated_one_when_types_do_not_know_the_set():
    values = {"a": stats.uniform(), "b": stats.uniform(0.3, 1.2)}
    sets = [{"a": 2}, {"a": 1, "b": 1}, {"a": 1, "b": 2}]
    table = af.simulate.first_price(
        values, auctions=3000, n_bidders=sets, known_count=False, reserve=0.2, seed=0
    ).sort_values("bid")
    a, b = (table[table["type"] == kind] for kind in values)
    offers = table["bid"].to_numpy()
    below_a = np.interp(offers, a["bid"], values["a"].cdf(a["true_value"]))
    below_b = np.interp(offers, b["bid"], values["b"].cdf(b["true_value"]), left=0)
    for own, chance in (a, 2 * below_a + below_b + below_b**2), (b, below_a * (1 + 2 * below_b)):
        value, bid = own["true_value"].to_numpy()[::20], own["bid"].to_numpy()[::20]
        best = ((value[:, None] - offers) * chance).max(axis=1)
        gain = best - (value - bid) * np.interp(bid, offers, chance)
        assert gain.max() < 2e-3 * best.mean()


def test_common_values_and_externalities_reach_the_bids():
    draw = {"auctions": 4000, "n_bidders": 3, "seed": 0}
    table = af.simulate.first_price(stats.uniform(), common=1.0, **draw)
    assert_allclose(table["bid"], 5 / 9 * table["signal"], atol=1e-8)
    assert_allclose(table["true_value"], table.groupby("auction")["signal"].transform("mean"))

    table = af.simulate.first_price(stats.norm(5), correlation=0.4, **draw)
    pairs = table.pivot(index="auction", columns="bidder", values="true_value")
    assert pairs[0].corr(pairs[2]) == pytest.approx(0.4, abs=0.04)

    draw["n_bidders"], losses = {"mill": 3}, {("mill", "mill"): 0.3}
    table = af.simulate.first_price({"mill": stats.uniform()}, externalities=losses, **draw)
    assert_allclose(table["bid"], 2 / 3 * table["true_value"] + 0.3, atol=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": 3}, "not a distribution"),
        ({"values": stats.lognorm(-1)}, "Check its parameters"),
        ({"auctions": 0}, "whole number of 1"),
        ({"n_bidders": 1}, "from 2"),
        ({"reserve": 2}, "No bidder can meet"),
        ({"values": {"a": stats.uniform()}}, "counts each of them"),
        ({"externalities": {("a", "a"): 1}}, "pairs of types"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(af.AuctionFitError, match=message):
        af.simulate.first_price(
            **{"values": stats.uniform(), "auctions": 5, "n_bidders": 2} | change
        )
