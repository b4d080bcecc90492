"""Reserves, bidder sets and formats under externalities, against closed forms and played rules."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit._kernels.backend import Backend
from auctionfit.equilibrium.discrete import DiscreteAuction
from auctionfit.errors import AssumptionWarning, CounterfactualWarning
from auctionfit.models.externalities.contests import Losses
from auctionfit.models.externalities.markets import BiddersWithLosses, value_table
from auctionfit.models.externalities.tables import RANKS
from tests.support import FIXTURES
from tests.support.externalities import EVEN, UNSEEN, exact, fit_types, with_quality
from tests.support.externality_policy import exact_costs, exact_outcomes, play_rules, pooled_revenue

FORMATS = ["first_price", "second_price"]
STATED = {("L", "M"): 0.0}
UNIFORM, WIDE, NARROW = (
    value_table(RANKS[1:-1], each.ppf(RANKS[1:-1]), Backend())
    for each in (stats.uniform(1), stats.lognorm(0.4, scale=1.3), stats.lognorm(0.25, scale=1.5))
)


@cache
def fitted(auctions=1000, share=False, procurement=False):
    draw = exact_costs if procurement else exact
    table = draw(auctions, loss=0.2, share=share)
    return fit_types(table, fixed=STATED, proportional=share, procurement=procurement)


@pytest.mark.parametrize("procurement", [False, True])
@pytest.mark.parametrize("share", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_exact_case_in_both_formats(share, procurement):
    reserves = [2.5, 1.7, 1.4] if procurement else [0.5, 1.3, 1.6]
    table = fitted(1000, share, procurement).counterfactual(reserves, format=FORMATS)
    truth = [exact_outcomes(r, EVEN, 0.2, share, procurement) for r in reserves]
    assert_allclose(table.iloc[:, :3], truth * 2, atol=0.025)
    assert table["efficiency"].isna().all() == procurement


@pytest.mark.slow
def test_the_optimal_reserve_is_lower_than_without_losses():
    reserves, fit = np.linspace(1, 2, 201), fitted()
    revenue, _, sale = np.transpose([exact_outcomes(r, loss=0.2) for r in reserves])
    payoffs = revenue + 1.5 * (1 - sale)
    best = fit.optimal_reserve(1.5)
    assert np.interp(best, reserves, payoffs) > payoffs.max() - 0.001
    assert best == pytest.approx(reserves[payoffs.argmax()], abs=0.03)
    assert 1.5 < best < 1.72  # It is 1.75 if nobody minds who wins.
    assert fit.revenue(1.5, externalities=False) == pytest.approx(
        exact_outcomes(1.5, loss=0)[0], rel=0.01
    )
    with pytest.raises(af.SpecificationError, match="seller_value"):
        fitted(procurement=True).optimal_reserve()
    with pytest.raises(af.IdentificationError, match="still rising"):
        fit.optimal_reserve(5.0, n_bidders={"L": 2})


def test_other_bidder_sets_and_the_tables_shape():
    fit, sets = fitted(), [{"L": 3, "M": 3}, {"M": 5}, {"L": 1}]
    table = fit.counterfactual([1.4, 3.0], n_bidders=sets, format=FORMATS)
    assert table.index.names == ["n_bidders", "format", "reserve"]
    assert list(table) == ["revenue", "bidder_surplus", "sale_probability", "efficiency"]
    truth = [exact_outcomes(1.4, [each], 0.2)[0] for each in ((3, 3), (0, 5))] + [1.4 * 0.6]
    assert_allclose(table["revenue"].iloc[::2], np.repeat(truth, 2), rtol=0.015)
    assert_allclose(table.iloc[1::2], 0, atol=1e-4)
    assert fit.revenue([[0.2, 0.4]]).shape == (1, 2)
    assert fit.revenue(0) == pytest.approx(fit.revenue(), rel=1e-12)
    assert fit.counterfactual().loc["as observed", "revenue"] == pytest.approx(fit.revenue())
    with pytest.raises(af.SpecificationError, match="not a bidder set"):
        fit.revenue(n_bidders=3)


def test_efficiency_counts_the_losers_losses():
    # A win by L costs the other L 0.2, so M should win unless she trails by more than that.
    values = 1 + np.random.default_rng(0).uniform(size=(3, 200_000)) - [[0.2], [0.2], [0.0]]
    row = fitted().counterfactual(n_bidders={"L": 2, "M": 1}, seller_value=0.5).iloc[0]
    gains = row["revenue"] + row["bidder_surplus"] - 0.5
    assert gains / row["efficiency"] == pytest.approx(values.max(axis=0).mean() - 0.5, rel=0.015)
    assert row["efficiency"] < 0.99


@pytest.mark.parametrize(
    ("counts", "losses", "proportional", "reserve", "second_price"),
    [
        ([2, 1], [[0.3, 0], [0, 0]], False, 1.4, True),
        pytest.param([2, 2], [[0.3, 0.1], [0, 0.1]], False, -np.inf, True, marks=pytest.mark.slow),
        ([1, 1], [[0, 0.4], [0.1, 0]], False, 1.4, True),
        ([2, 2], [[0.2, 0], [0, -0.1]], True, 1.3, True),
        pytest.param([2, 2], [[0.1, 0], [0, -0.15]], False, 1.3, False, marks=pytest.mark.slow),
        pytest.param([1, 2], [[0, 0.1], [0, 0.3]], False, 1.3, False, marks=pytest.mark.slow),
    ],
)
def test_nobody_gains_by_deviating_when_the_rules_are_played(
    counts, losses, proportional, reserve, second_price
):
    types, counts, losses = [WIDE, NARROW], np.array(counts, float), np.array(losses, float)
    auction = DiscreteAuction(types, counts, losses, proportional, reserve, second_price)
    price, net, regret = play_rules(auction, auction.solve())
    assert regret < 0.002
    bidders = BiddersWithLosses(types, counts, Losses(losses, proportional))
    assert_allclose(bidders.at(np.array([reserve]), second_price)[:2, 0], [price, net], atol=0.008)
    careless = replace(auction, externality=0 * losses).solve()
    assert play_rules(auction, careless, 10_000)[2] > 0.002


@pytest.mark.parametrize("second_price", [False, True])
def test_gains_from_a_rivals_win_pile_bids_at_the_reserve(second_price):
    bidders = BiddersWithLosses([UNIFORM], np.array([2.0]), Losses(np.array([[-0.2]]), False))
    reserves = np.array([1.1, 1.5])
    truth = [pooled_revenue(reserve, 0.2) for reserve in reserves]
    assert_allclose(bidders.at(reserves, second_price)[0], truth, rtol=0.003)


def test_only_a_reserve_makes_the_benchmark_matter_and_a_warning_says_so():
    table = exact(300)
    fit, other = (fit_types(table, fixed=x) for x in (None, {("L", "M"): 0.2, ("M", "L"): 0.2}))
    asked = {"n_bidders": {"L": 2, "M": 1}, "format": "second_price"}
    assert fit.revenue(0.1, **asked) == pytest.approx(other.revenue(0.1, **asked), rel=0.003)
    with pytest.warns(CounterfactualWarning, match=r"fixed=\{\('L', 'M'\): 0\} \(--fixed L,M=0\)"):
        assert fit.revenue(1.5) > other.revenue(1.5) + 0.1
    for call in fit.optimal_reserve, fit.counterfactual:
        with pytest.warns(CounterfactualWarning, match="benchmark"):
            call(n_bidders={"L": 2})


def test_a_model_that_misses_the_price_says_so():
    fit = fitted()
    wrong = replace(fit, _tables=fit._tables._replace(price=1.2 * fit._tables.price))
    with pytest.warns(CounterfactualWarning, match="mean winning bid"):
        wrong.revenue(1.5)


@pytest.mark.slow
def test_a_wild_bid_leaves_revenue_and_is_named_for_surplus():
    table = exact(100, loss=0.2)
    wild = fit_types(table.assign(bid=table["bid"].mask(table.index == 0, 900.0)), fixed=STATED)
    assert wild.revenue(1.4) == pytest.approx(fitted(100).revenue(1.4), rel=0.01)
    with pytest.warns(CounterfactualWarning, match="extreme bids"):
        wild.counterfactual()


@pytest.mark.slow
def test_winning_bids_suffice():
    table = exact(2000, loss=0.2)
    fit = fit_types(table.loc[table.groupby("auction")["bid"].idxmax()], fixed=STATED)
    assert fit.revenue(1.4) == pytest.approx(exact_outcomes(1.4, loss=0.2)[0], rel=0.02)
    with pytest.raises(af.IdentificationError, match="Ask about more"):
        fit.revenue(n_bidders={"L": 1})


def test_order_labels_and_currency_change_nothing():
    table = exact(100, loss=0.2).sample(frac=1, random_state=0).eval("bid = 1e4 * bid")
    table = table.assign(type=table["type"].map({"L": "z", "M": "a"})).drop(columns=["n_L", "n_M"])
    other = fit_types(table, fixed={("z", "a"): 0}).counterfactual(1.4e4, format=FORMATS)
    plain = fitted(100).counterfactual(1.4, format=FORMATS)
    assert_allclose(other / [1e4, 1e4, 1, 1], plain, rtol=1e-3)


@pytest.mark.slow
def test_draws_and_saved_results_answer(tmp_path):
    fit = fitted(100).bootstrap(20, seed=1)
    asked = {"reserve": 1.4, "n_bidders": {"L": 3}}
    interval = fit.interval("revenue", **asked)
    truth = exact_outcomes(1.4, [(3, 0)], 0.2)[0]
    assert interval["lower"].item() < truth < interval["upper"].item()
    assert 0.002 < interval["std_error"].item() < 0.05
    back = af.load(fit.save(tmp_path / "fit.auctionfit"))
    pd.testing.assert_frame_equal(back.interval("revenue", **asked), interval)
    assert pickle.loads(pickle.dumps(fit)).revenue(**asked) == fit.revenue(**asked)
    for path in FIXTURES.glob("externalities*.auctionfit"):
        old = af.load(path)
        assert old.revenue(-1) == pytest.approx(old.revenue())


def test_a_reserve_that_does_not_bind_is_reported():
    table = exact(100, loss=0.2)
    fit = af.Externalities(fixed=STATED).fit(table.assign(floor=0.8), reserve="floor")
    assert_allclose(fit.params, fitted(100).params)
    assert fit.diagnostics["reserve"].iloc[0].tolist() == [table["bid"].min() / 0.8 - 1, 0]
    assert "does not bind" in str(fit.summary())
    with pytest.warns(AssumptionWarning, match="values do not meet"):
        af.Externalities(fixed={("L", "M"): 0.5, ("M", "L"): 0.5}).fit(table.assign(reserve=0.8))


@pytest.mark.parametrize("winners_only", [False, True])
def test_a_reserve_that_binds_is_refused_and_the_remedy_works(winners_only):
    options = {"externalities": {("M", "M"): 0.3}, "winners_only": winners_only, "seed": 1}
    options |= {"auctions": 900, "n_bidders": [{"M": 2}, {"L": 2}, {"L": 1, "M": 1}]}
    values = dict.fromkeys("LM", stats.uniform(1))
    low, high = (af.simulate.first_price(values, reserve=r, **options) for r in (0.5, 1.2))
    table = pd.concat([low, high.eval("auction = auction + 900")], ignore_index=True)
    with pytest.raises(af.IdentificationError, match="reserve binds"):
        fit_types(table)
    assert_allclose(fit_types(table.query("reserve < 1")).params, [0, 0.3], atol=0.08)


@pytest.mark.slow
def test_under_an_unobserved_factor_the_reserve_moves_with_it():
    design = UNSEEN["Lognormal, 0.1 and 0.2"]
    table = with_quality(design.draw(1500), 1500)
    fit = fit_types(table, unobserved=True, fixed=STATED)
    mean_factor = table.groupby("auction")["factor"].first().mean()
    # Three mills bid their values plus 0.2 in a second-price auction.
    values = np.sort(design.mill.rvs((200_000, 3), random_state=0))
    prices = np.where(values[:, 1] > 1, values[:, 1] + 0.2, values[:, 2] > 1)
    for rule in FORMATS:
        revenue = fit.revenue(1.0, n_bidders={"M": 3}, format=rule)
        assert revenue == pytest.approx(mean_factor * prices.mean(), rel=0.06)
    assert fit.revenue(0) == pytest.approx(fit.revenue())
    with pytest.raises(af.IdentificationError, match="Leave out fixed_reserve"):
        fit.revenue(1.0, fixed_reserve=True)


@pytest.mark.slow
def test_the_command_ends_with_the_optimal_reserve(run):
    exact(200, [(2, 0), (0, 2), (1, 1)]).assign(floor=0.5).to_csv("a.csv", index=False)
    options = "--reserve=floor", "--seller-value=1.5"
    status, out, _ = run("externalities", "a.csv", *options)
    out = " ".join(out.split())
    assert status == 0
    assert "does not bind" in out
    assert "State the benchmark" in out
    # With x the share kept out, the payoff peaks where x (1.5 - 2x) = 0.2 (1 - x).
    best = float(out.split("The optimal reserve is ")[1].split(". ")[0])
    assert best == pytest.approx(1.709, abs=0.05)
