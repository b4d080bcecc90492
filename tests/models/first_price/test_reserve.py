"""A reserve price that keeps some bidders out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from tests.support.first_price import (
    markup_error,
    power_bids,
    quiet_fit,
    uniform,
    uniform_with_reserve,
    warned,
)


def draw(case, auctions):
    rng = np.random.default_rng(7)
    scale, varying = np.exp(rng.uniform(-0.5, 0.5, auctions)), rng.uniform(0.1, 0.6, auctions)
    reserves, scale = {
        "fixed": (np.full(auctions, 0.4), 1.0),
        "two levels": (rng.choice([0.2, 0.5], auctions), 1.0),
        "varying": (varying, 1.0),
        "in proportion to the covariate": (np.full(auctions, 0.4), scale),
        "fixed in money, with a covariate": (0.35 / scale, scale),
        "varying, with a covariate": (varying, scale),
    }[case]
    return uniform_with_reserve(reserves, 3, scale=scale)


@pytest.mark.parametrize("case", ["fixed", "two levels", "varying"])
def test_values_and_their_distribution_are_recovered(case):
    small, large = draw(case, 400), draw(case, 40_000)
    fit = af.FirstPrice().fit(large)
    assert markup_error(fit, large) < min(markup_error(quiet_fit(small), small), 0.04)
    assert_allclose(fit.value_cdf([0.5, 0.7, 0.9]), [0.5, 0.7, 0.9], atol=0.01)
    assert_allclose(fit.value_density(np.linspace(0.41, 0.85, 200)), 1, atol=0.07)
    assert np.isnan([fit.value_cdf(0.05), fit.value_quantile(0.05), fit.value_density(0.05)]).all()


@pytest.mark.parametrize(
    "case",
    [
        "in proportion to the covariate",
        "fixed in money, with a covariate",
        "varying, with a covariate",
    ],
)
def test_the_coefficient_is_that_of_values_not_of_bids(case, backend):
    table = draw(case, 30_000)
    fit = quiet_fit(table, covariates="log(scale)", backend=backend)
    assert fit.params["log(scale)"] == pytest.approx(1, abs=0.03)
    assert markup_error(fit, table) < 0.04


def test_without_a_stated_count_the_assumption_is_named():
    table = draw("fixed", 20_000).drop(columns="n_bidders")
    with pytest.warns(af.errors.AssumptionWarning, match="taken to bind"):
        fit = af.FirstPrice().fit(table)
    assert markup_error(fit, table) < 0.03
    assert fit.value_cdf(0.4) == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize(
    "setting", [{"procurement": True}, {"known_count": False}, {"winners_only": True}], ids=str
)
def test_a_reserve_combines_with_other_settings(setting):
    law = stats.lognorm(0.3)
    table = af.simulate.first_price(
        law, auctions=30_000, n_bidders=[2, 4], reserve=1, seed=0, **setting
    )
    fit = quiet_fit(table, **setting)
    assert markup_error(fit, table, "true_value") < 0.04
    assert fit.value_cdf(1.0) == pytest.approx(0.5, abs=0.01)


def test_each_type_has_its_own_share_kept_out():
    table = power_bids(30_000, [(2, 1), (1, 1)]).query("bid > 0.4").assign(reserve=0.4)
    fit = quiet_fit(table, {"n_bidders": {"weak": "n_weak", "strong": "n_strong"}})
    assert markup_error(fit, table) < 0.04
    screened = fit.diagnostics["groups"].groupby("type")["screened"].mean()
    assert_allclose(screened[["weak", "strong"]], [0.4, 0.16], atol=0.015)


def test_bidders_who_stayed_out_may_have_rows():
    table = uniform_with_reserve(np.full(500, 0.4), 3)
    full = table.reindex(range(1500))
    full = full.assign(
        auction=np.arange(1500) // 3, bidder=np.arange(1500) % 3, reserve=0.4, n_bidders=3
    )
    for roles in {}, {"n_bidders": False}:
        assert_allclose(quiet_fit(full, roles).values[table.index], quiet_fit(table).values)


def test_a_reserve_below_all_values_changes_nothing():
    table = uniform(500, (2, 3, 4))
    fit = quiet_fit(table.assign(reserve=0.5))
    assert_allclose(fit.values, quiet_fit(table).values)
    assert not warned(fit)
    assert fit.summary().facts["Reserve"] == "not binding"


def test_a_bid_below_the_reserve_is_dropped():
    table = draw("fixed", 300)
    table.loc[table.index[0], "bid"] = 0.3
    assert quiet_fit(table).dropped["reason"].tolist() == ["bid does not meet the reserve"]


def test_winning_bids_need_the_unsold_auctions():
    table = af.simulate.first_price(
        stats.uniform(), auctions=500, n_bidders=2, reserve=0.5, winners_only=True, seed=0
    )
    with pytest.raises(af.IdentificationError, match="unsold auction"):
        quiet_fit(table.dropna())


def test_a_reserve_that_no_bid_meets_is_refused():
    with pytest.raises(af.DataError, match="procurement= is right"):
        quiet_fit(uniform(100).assign(reserve=5))
