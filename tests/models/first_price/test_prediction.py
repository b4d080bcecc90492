"""Every first-price fit shows whether it fits, and can bid its auctions afresh."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from tests.support.first_price import quiet_fit, two_uniforms, uniform, uniform_with_reserve, warned
from tests.support.unobserved import with_factor

SIZED = with_factor(uniform(3000, (2, 5)), 0.5, 1).eval("size = factor")
CASES = {
    "sale": (uniform(3000, (2, 5)), {}),
    "procurement": (uniform(3000, (2, 5), procurement=True), {"procurement": True}),
    "types": (two_uniforms(3000), {}),
    "reserve": (uniform_with_reserve(np.tile([0.2, 0.4], 1500), 3), {}),
    "textbook": (uniform(3000), {"method": "textbook"}),
    "covariate": (SIZED, {"covariates": "log(size)"}),
    "additive": (
        uniform(3000).eval("x = auction % 4").eval("bid = bid + x"),
        {"covariates": "x", "homogenization": "additive"},
    ),
    "factor": (with_factor(SIZED, 0.4), {"covariates": "log(size)", "unobserved": True}),
}


def best_two(table, procurement=False):
    ranked = table.sort_values("bid", ascending=procurement).groupby("auction")["bid"]
    return (ranked.nth(k).set_axis(table["auction"][ranked.nth(k).index]) for k in (0, 1))


def medians(table, procurement=False):
    first, second = best_two(table, procurement)
    return first.median(), np.log(first / second).abs().median()


@pytest.mark.parametrize("case", CASES)
def test_a_true_model_predicts_and_simulates_the_bids_seen(case):
    table, options = CASES[case]
    fit = quiet_fit(table, **options)
    compared, seen = fit.diagnostics["fit"], medians(table, case == "procurement")
    assert compared.index.tolist() == ["winning_bid", "winning_margin"]
    assert compared.loc["winning_margin", "observed"] == pytest.approx(seen[1], rel=1e-4)
    assert_allclose(*compared[["model", "observed"]].T.to_numpy(), rtol=0.07)
    assert "ModelFitWarning" not in warned(fit)
    fresh = fit.simulate(seed=1)
    pd.testing.assert_series_equal(fresh["auction"], table["auction"])
    assert_allclose(medians(fresh, case == "procurement"), seen, rtol=0.1)
    assert stats.ks_2samp(fresh["bid"], table["bid"]).statistic < 0.03


def test_the_prediction_is_the_closed_form():
    """With two bidders, bids are uniform on [0, 1/2]: their ratio is uniform."""
    fit = af.FirstPrice().fit(uniform(20_000, (2,)).eval("bid = bid - 1"))
    assert_allclose(fit.diagnostics["fit"]["model"], [np.sqrt(0.5) / 2, np.log(2)], rtol=0.02)


def test_winning_bids_alone_have_no_margin():
    table = uniform(2000).groupby("auction", as_index=False)["bid"].max().assign(n_bidders=4)
    fit = quiet_fit(table)
    assert fit.diagnostics["fit"].loc["winning_margin"].isna().all()
    assert_allclose(*fit.diagnostics["fit"].loc["winning_bid"], rtol=0.01)
    assert stats.ks_2samp(fit.simulate(seed=0)["bid"], table["bid"]).statistic < 0.05


def test_a_simulation_follows_its_seed_and_keeps_the_labels():
    table = uniform(50).assign(auction=lambda t: "lot " + t["auction"].astype(str))
    fit = quiet_fit(table.assign(bid=table["bid"].mask(table.index == 3)))
    assert fit.simulate(seed=1).equals(fit.simulate(seed=1))
    assert not fit.simulate(seed=1).equals(fit.simulate(seed=2))
    assert fit.simulate(seed=1)["auction"].equals(table["auction"].drop(3))


@pytest.mark.parametrize(("spread", "gross"), [(0.07, False), (1.2, True)])
def test_the_warning_of_a_missing_factor_follows_the_misfit(spread, gross):
    table = with_factor(uniform(2000, procurement=True), spread)
    text = " ".join(quiet_fit(table, procurement=True).diagnostics["warnings"]["message"])
    assert "unobserved=True (--unobserved)" in text
    assert ("unusable" in text) == gross
    assert not warned(quiet_fit(table, procurement=True, unobserved=True))


def test_values_many_times_their_bids_are_warned_of():
    table = uniform(300, (2,)).assign(bid=np.random.default_rng(0).lognormal(0, 2, 600))
    assert "over 5 times the bid" in " ".join(quiet_fit(table).diagnostics["warnings"]["message"])


def test_markups_are_shares_of_the_larger_of_bid_and_value():
    for procurement, formula in (False, "1 - bid / truth"), (True, "1 - truth / bid"):
        table = uniform(5000, procurement=procurement)
        fit = quiet_fit(table, procurement=procurement)
        assert (fit.markups - table.eval(formula)).abs().mean() < 0.005
        assert fit.markup_quantile(0.5) == pytest.approx(fit.markups.median(), rel=0.01)
        assert fit.decompose().tolist() == [0, 0, 1]
