"""Revenue, surplus and the optimal reserve, against closed forms and the bids that were seen."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit.errors import CounterfactualWarning
from tests.support.first_price import (
    quiet_fit,
    two_uniforms,
    uniform,
    uniform_with_reserve,
    winners,
)

RESERVES = np.array([0.0, 0.2, 0.5, 0.7])


def revenue(r, n):
    """Values uniform on [0, 1]."""
    return (n - 1) / (n + 1) + r**n - 2 * n / (n + 1) * r ** (n + 1)


def welfare(r, n):
    return n / (n + 1) * (1 - r ** (n + 1))


def from_zero(auctions, counts, **options):
    table = uniform(auctions, counts, **options)
    return table.assign(bid=table["bid"] - 1, truth=table["truth"] - 1)


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(from_zero(20_000, (2, 4)))


def test_outcomes_match_the_closed_forms_by_reserve_and_bidder_count(fit):
    table = fit.counterfactual(RESERVES, n_bidders=[1, 2, 3, 9])
    n, r = (table.index.get_level_values(name).to_numpy() for name in ("n_bidders", "reserve"))
    assert_allclose(table["revenue"], revenue(r, n), atol=0.006)
    assert_allclose(table["bidder_surplus"], welfare(r, n) - revenue(r, n), atol=0.006)
    assert_allclose(table["sale_probability"], 1 - r**n, atol=0.012)
    assert_allclose(table["efficiency"], 1 - r ** (n + 1), atol=0.012)
    assert_allclose(
        fit.revenue(RESERVES), (revenue(RESERVES, 2) + revenue(RESERVES, 4)) / 2, atol=0.006
    )
    assert fit.revenue(5.0) == 0
    assert np.isnan(fit.revenue(np.nan))


def test_errors_shrink_as_the_sample_grows():
    def error(auctions):
        fits = [quiet_fit(from_zero(auctions, (3,), seed=seed)) for seed in range(8)]
        found = np.array([[f.revenue(0.5), f.optimal_reserve()] for f in fits])
        return np.sqrt(np.mean((found - [revenue(0.5, 3), 0.5]) ** 2, axis=0))

    assert (error(20_000) < error(200) / 2.5).all()


@pytest.mark.parametrize("retained", [0.0, 0.4])
def test_the_optimal_reserve_is_myerson_s_and_beats_every_other(fit, retained):
    best, grid = fit.optimal_reserve(retained), np.linspace(0, 1, 1001)
    assert best == pytest.approx((1 + retained) / 2, abs=0.025)
    table = fit.counterfactual([best, *grid])
    payoff = (table["revenue"] + retained * (1 - table["sale_probability"])).to_numpy()
    assert payoff[0] >= payoff.max() - 1e-12


def test_no_reserve_is_found_where_none_helps():
    table = uniform(5000, (3,))
    fit = quiet_fit(table.assign(bid=table["bid"] + 2))
    assert fit.value_cdf(fit.optimal_reserve()) < 0.02
    assert fit.revenue(fit.optimal_reserve()) == pytest.approx(fit.revenue(), rel=1e-5)


@pytest.mark.parametrize("known", [True, False])
def test_both_formats_earn_the_best_of_n_of_the_bids_seen(known):
    table = af.simulate.first_price(
        stats.lognorm(0.5), auctions=8000, n_bidders=[2, 3, 6], known_count=known, seed=0
    )
    fit = quiet_fit(table, known_count=known)
    reserves = [0, 0.8, 1.5]
    assert_allclose(fit.revenue(reserves), fit.revenue(reserves, format="second_price"), rtol=1e-4)
    size, best = table["n_bidders"], 0.0
    for n, share in size.groupby(table["auction"]).first().value_counts(normalize=True).items():
        bids = np.sort(table["bid"][size == n] if known else table["bid"])
        best += share * bids @ np.diff(np.linspace(0, 1, bids.size + 1) ** n)
    assert fit.revenue() == pytest.approx(best, rel=2e-3)


def test_risk_aversion_favours_the_first_price_and_lowers_its_reserve():
    fit = quiet_fit(from_zero(20_000, (2,), risk_aversion=0.5), risk_aversion=0.5)
    assert fit.revenue() == pytest.approx(4 / 9, abs=0.005)
    assert fit.revenue(format="second_price") == pytest.approx(1 / 3, abs=0.005)
    truth = af.equilibrium.solve([stats.uniform()] * 2, reserve=0.5, risk_aversion=0.5)
    assert fit.revenue(0.5) == pytest.approx(truth.revenue, abs=0.005)
    assert fit.optimal_reserve() < fit.optimal_reserve(format="second_price") - 0.1


def test_procurement_mirrors_a_sale():
    fit = quiet_fit(uniform(20_000, (3,), procurement=True), procurement=True)
    paid = 2 * (1 - RESERVES**3) - revenue(RESERVES, 3)
    assert_allclose(fit.revenue(2 - RESERVES), paid, atol=0.012)
    assert fit.optimal_reserve(seller_value=2.0) == pytest.approx(1.5, abs=0.025)
    assert fit.counterfactual()["efficiency"].isna().all()
    assert fit.counterfactual(1.5, seller_value=2.0)["efficiency"].item() == pytest.approx(
        1 - 0.5**4, abs=0.01
    )
    with pytest.raises(af.SpecificationError, match="seller_value"):
        fit.optimal_reserve()


@pytest.mark.parametrize("stated", [True, False])
def test_a_binding_reserve_can_be_raised_but_not_lowered(stated):
    table = uniform_with_reserve(np.full(20_000, 0.3), 3)
    if not stated:  # Bidders know that they are three, and so how often each number bids.
        table = table.drop(columns="n_bidders")
    fit, with_a_bid = quiet_fit(table), 1.0 if stated else 1 - 0.3**3
    assert fit.revenue() == pytest.approx(revenue(0.3, 3) / with_a_bid, abs=0.004)
    assert fit.revenue(0.3) == pytest.approx(fit.revenue())
    assert fit.revenue(0.6) == pytest.approx(revenue(0.6, 3) / with_a_bid, abs=0.006)
    assert fit.revenue(0.6, n_bidders=5) == pytest.approx(revenue(0.6, 5), abs=0.006)
    assert fit.optimal_reserve() == pytest.approx(0.5, abs=0.03)
    assert np.isnan(fit.revenue(0.2))


def test_reserves_that_differ_are_each_taken_as_observed():
    fit = quiet_fit(uniform_with_reserve(np.tile([0.1, 0.7], 10_000), 2))
    assert fit.revenue() == pytest.approx((revenue(0.1, 2) + revenue(0.7, 2)) / 2, abs=0.005)
    assert fit.revenue(0.4) == pytest.approx(revenue(0.4, 2), abs=0.006)


def test_a_reserve_that_is_already_too_high_is_doubted():
    fit = quiet_fit(uniform_with_reserve(np.full(5000, 0.7), 3))
    with pytest.warns(CounterfactualWarning, match="never seen"):
        assert fit.optimal_reserve() == pytest.approx(0.7)


def test_winning_bids_serve_unless_unseen_values_would_set_the_price():
    fit = quiet_fit(winners(from_zero(5000, (8,))).assign(n_bidders=8))
    assert fit.revenue() == pytest.approx(revenue(0, 8), abs=0.004)
    assert fit.revenue(0.7, n_bidders=6) == pytest.approx(revenue(0.7, 6), abs=0.01)
    with pytest.raises(af.IdentificationError, match="weakest"):
        fit.revenue(n_bidders=2)
    with pytest.raises(af.IdentificationError, match="weakest"):
        af.equilibrium.solve([fit, fit])


@pytest.fixture(scope="module")
def unlike():
    table = two_uniforms(20_000)
    return table, quiet_fit(table)


def test_unlike_bidders_are_solved_again(unlike):
    """Uniform values on [0, 1] and [0, 2]: the second price earns E min = 5/12."""
    table, fit = unlike
    found = fit.counterfactual([0, 0.5], format=["first_price", "second_price"])
    truth = af.equilibrium.solve([stats.uniform(), stats.uniform(0, 2)], reserve=0.5)
    assert fit.revenue() == pytest.approx(winners(table)["bid"].mean(), abs=0.002)
    assert found.loc[("first_price", 0.5), "revenue"] == pytest.approx(truth.revenue, abs=0.006)
    assert found.loc[("second_price", 0), "revenue"] == pytest.approx(5 / 12, abs=0.006)
    assert found.loc[("second_price", 0), "efficiency"] == pytest.approx(1)
    assert 0.96 < found.loc[("first_price", 0), "efficiency"] < 0.99
    assert fit.revenue(1.0, n_bidders={"strong": 3}) == pytest.approx(2 * revenue(0.5, 3), abs=0.02)
    grid = np.linspace(0.5, 1.0, 11)
    best = grid[
        np.argmax(
            [
                af.equilibrium.solve([stats.uniform(), stats.uniform(0, 2)], reserve=r).revenue
                for r in grid
            ]
        )
    ]
    assert fit.optimal_reserve() == pytest.approx(best, abs=0.06)


def test_the_round_trip_recovers_each_type_s_bids(unlike):
    table, fit = unlike
    values = [fit.value_distribution(type=kind) for kind in ("weak", "strong")]
    solved, shares = af.equilibrium.solve(values), np.linspace(0.05, 0.95, 10)
    for i, kind in enumerate(["weak", "strong"]):
        seen = table.loc[table["type"] == kind, "bid"].quantile(shares)
        assert_allclose(solved.bid(i, values[i].ppf(shares)), seen, atol=0.004)


def test_the_round_trip_recovers_like_bidders_bids_through_the_simulator():
    table = af.simulate.first_price(stats.gamma(3), auctions=5000, n_bidders=4, seed=0)
    again = af.simulate.first_price(quiet_fit(table), auctions=50_000, n_bidders=4, seed=1)
    assert stats.ks_2samp(table["bid"], again["bid"]).statistic < 0.012


def test_row_order_labels_currency_and_backend_change_nothing():
    table = from_zero(300, (2, 3))
    other = table.sample(frac=1, random_state=0).assign(auction=lambda t: t["auction"].map(hex))
    fit, dearer = (
        quiet_fit(table),
        quiet_fit(other.assign(bid=other["bid"] * 1e6), backend="python"),
    )
    assert_allclose(dearer.revenue(1e6 * RESERVES), 1e6 * fit.revenue(RESERVES), rtol=1e-7)
    assert dearer.optimal_reserve() == pytest.approx(1e6 * fit.optimal_reserve(), rel=1e-7)


def test_timber_agrees_with_simple_fpa_under_its_assumptions():
    """simple-fpa 1.8 gives a median markup of 0.151 and an exclusion of 0.171.

    It trims 5% of homogenized bids at each end, and takes bidders not to know their number.
    """
    table, roles = af.datasets.timber(), {"auction": "auctionid", "bid": "actual_bid"}
    formula = "log(adv_value) + log(hhi) + C(year) + C(forest)"
    first = quiet_fit(
        table, roles, covariates=formula, known_count=False, method="textbook", trim=0
    )
    bids = table["actual_bid"] * first.homogenized_values / first.values
    bids = bids.where(bids.between(*bids.quantile([0.05, 0.95])))
    fit = quiet_fit(pd.DataFrame({"auction": table["auctionid"], "bid": bids}), known_count=False)
    assert (1 - bids / fit.values).median() == pytest.approx(0.151, abs=0.003)
    # Revenue is so flat that the bandwidth moves its optimum from 0.14 to 0.17. Compare the gains.
    with pytest.warns(CounterfactualWarning, match="Correlated rivals"):
        revenues = fit.revenue([0, fit.value_quantile(0.171), fit.optimal_reserve()])
    theirs, ours = revenues[1:] - revenues[0]
    assert 0.9 * ours < theirs <= ours


def test_bidders_who_may_be_alone_keep_the_floor_that_the_bids_show():
    draw = {"auctions": 5000, "n_bidders": [1, 3], "known_count": False, "seed": 0}
    table = af.simulate.first_price(stats.uniform(1, 1), reserve=0.5, **draw).drop(
        columns="reserve"
    )
    fit = quiet_fit(table, known_count=False)
    assert fit.revenue() == pytest.approx(winners(table)["bid"].mean(), abs=0.01)


def test_a_model_that_misses_the_revenue_seen_says_so():
    table = uniform(3000, (4,))
    hidden = np.random.default_rng(0).lognormal(0, 0.3, 3000)[table["auction"]]
    with pytest.warns(CounterfactualWarning, match="the data's is"):
        quiet_fit(table.assign(bid=table["bid"] * hidden)).revenue()


def test_a_few_huge_bids_are_doubted_and_do_not_set_the_reserve():
    table = from_zero(2000, (3,))
    scale = np.where(table["auction"] < 80, np.exp(table["auction"] / 10 + 2), 1)
    fit = quiet_fit(table.assign(bid=table["bid"] * scale))
    with pytest.warns(CounterfactualWarning, match="passed over"):
        assert 0.3 < fit.optimal_reserve() < 0.8
    with pytest.warns(CounterfactualWarning, match="top 1%"):
        fit.revenue()
    assert any("passed over" in note for note in fit.summary().warnings)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda f: f.revenue(format="english"), af.SpecificationError, "second_price"),
        (lambda f: f.revenue(n_bidders=[2, 3]), af.SpecificationError, "not a bidder set"),
        (lambda f: f.revenue(n_bidders={"a": 2}), af.SpecificationError, "not a bidder set"),
        (lambda f: f.revenue(n_bidders=2.5), af.DataError, "whole numbers"),
        (lambda f: f.revenue(n_bidders=0), af.DataError, "from 1"),
        (lambda f: f.revenue("high"), af.DataError, "real numbers"),
        (lambda f: f.optimal_reserve(np.nan), af.SpecificationError, "seller_value"),
        (lambda f: f.optimal_reserve(3.0), af.IdentificationError, "still rising"),
    ],
)
def test_bad_questions_are_named(fit, ask, error, message):
    with pytest.raises(error, match=message):
        ask(fit)


def test_trimmed_values_give_no_counterfactual():
    fit = quiet_fit(uniform(500), method="textbook")
    for ask in fit.revenue, lambda: af.equilibrium.solve([fit, fit], reserve=1.5):
        with pytest.raises(af.IdentificationError, match="trim=0"):
            ask()
