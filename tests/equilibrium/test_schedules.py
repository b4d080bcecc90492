"""Outcomes among bidders with rough values, against closed forms and plain best responses."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit._kernels.backend import Backend
from auctionfit.equilibrium import known_set
from auctionfit.equilibrium.known_set import KnownSet
from auctionfit.equilibrium.quantiles import Quantiles, lineup_of
from auctionfit.equilibrium.schedules import schedule
from tests.support.rough_markets import rough_market

COMPILED, ONE = Backend(), np.ones(1)


def uniform(low, high, backend=COMPILED):
    return Quantiles(np.array([0.0, 1]), np.array([low, high], float), backend)


def known(types, counts, one_minus_crra=1.0):
    return schedule(types, np.array([counts], float), ONE, one_minus_crra)


def bidders_of(market):
    lineup = lineup_of(market.types)
    return KnownSet(lineup, market.sets[0], market.one_minus_crra, market.reserve, COMPILED)


def test_supports_that_do_not_overlap_sell_at_the_weak_bidder_s_top_value():
    outcomes = known([uniform(0, 1), uniform(2, 3)], [1, 1]).by_type(-np.inf, False)
    assert_allclose(outcomes, [[0, 1], [0, 2.5], [0, 1]], atol=1e-4)
    solved = af.equilibrium.solve([stats.uniform(), stats.uniform(2, 1)])
    assert solved.revenue == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("backend", ["compiled", "python"])
def test_two_uniforms_match_their_inverse_bid_functions(backend):
    bids = np.linspace(0, 2 / 3, 20_001)
    values = 2 * bids / (1 + np.outer([0.75, -0.75], bids**2))
    ranks = values / [[1], [2]]
    wins = np.gradient(ranks, axis=1) * ranks[::-1]
    exact = [np.trapezoid(wins * amount) for amount in (bids, values, 1)]
    types = [uniform(0, top, Backend(backend)) for top in (1, 2)]
    assert_allclose(known(types, [1, 1]).by_type(-np.inf, False), exact, rtol=5e-4)


@pytest.mark.parametrize(("counts", "aversion"), [([1, 1], 0), ([3, 2], 0.6), ([1, 34], 0)])
@pytest.mark.parametrize("reserve", [-np.inf, 0.5])
def test_like_types_share_the_symmetric_outcomes(counts, aversion, reserve):
    n, floor = sum(counts), max(reserve, 0)
    power = (n - 1) / (1 - aversion)
    value = np.linspace(floor, 1, 20_001)[1:]
    bid = value - (value - floor * (floor / value) ** power) / (power + 1)
    exact = [np.trapezoid(x * value ** (n - 1), value) for x in (bid, value - bid, 1)]
    found = known([uniform(0, 1), uniform(0, 1)], counts, 1 - aversion).by_type(reserve, False)
    assert_allclose(found - np.outer([0, 1, 0], found[0]), np.outer(exact, counts), rtol=1e-3)


def plain_gain(market, path):
    """The largest gain from another bid of the path, over the best payoff of any tested bidder."""
    ranks, bids, found = np.exp(path[:, :-1]), path[:, -1], []
    for kind, values in enumerate(market.types):
        chance = np.prod(ranks ** (market.sets[0] - np.eye(len(market.types))[kind]), axis=1)
        tested = np.linspace(ranks[-1, kind], 1, 41)[1:-1]
        if tested[0] > 1 - 1e-3:
            continue
        own, wins = (np.interp(-np.log(tested), -path[:, kind], x) for x in (bids, chance))
        value, power = values.ppf(tested), market.one_minus_crra
        best = (np.maximum(value[:, None] - bids, 0) ** power * chance).max(axis=1)
        found.append([(best - np.maximum(value - own, 0) ** power * wins).max(), best.max()])
    gain, most = np.max(found, axis=0)
    return gain / most


def test_no_bidder_gains_by_deviating_in_rough_markets():
    for rng in np.random.default_rng(0).spawn(60):
        market = rough_market(rng, COMPILED)
        unsold = np.prod([each.cdf(market.reserve) for each in market.types] ** market.sets[0])
        if unsold < 0.99:
            path, totals, residual = bidders_of(market).solve()
            assert residual < 1e-3
            assert totals[2].sum() == pytest.approx(1 - unsold, rel=1e-3)
            assert market.one_minus_crra < 0.3 or plain_gain(market, path) < 1e-3


def test_the_check_rejects_bids_that_are_a_little_off():
    lineup, counts = lineup_of([uniform(0, 1), uniform(0, 2)]), np.ones(2)
    path = KnownSet(lineup, counts, 1.0, -np.inf, COMPILED).solve()[0]
    for factor in 0.95, 1.05:
        off = path * [1, 1, factor]
        assert COMPILED.score_path(lineup.table, lineup.starts, counts, off, 1.0)[1].max() > 1e-3


def test_a_refusal_advises_no_argument(monkeypatch):
    monkeypatch.setattr(known_set.KnownSet, "solve", lambda _: (None, None, 1.0))
    monkeypatch.setattr("auctionfit.equilibrium.independent._attempts", lambda _: [])
    with pytest.raises(af.ConvergenceError) as caught:
        known([uniform(0, 1), uniform(0, 2)], [1, 1]).by_type(-np.inf, False)
    assert "pass" not in str(caught.value).lower()


def test_order_unit_and_absent_types_change_nothing():
    market = rough_market(np.random.default_rng(1), COMPILED)
    types, counts = market.types, market.sets[0].tolist()
    expected = known(types, counts).by_type(1.0, False)
    dearer = [Quantiles(each.rank, 1e6 * each.value, COMPILED) for each in types[::-1]]
    found = known([*dearer, uniform(0, 1)], [*counts[::-1], 0]).by_type(1e6, False)
    assert_allclose(found[:, -2::-1] / [[1e6], [1e6], [1]], expected, rtol=1e-5, atol=1e-9)
    assert not found[:, -1].any()


@pytest.mark.parametrize("reserve", [-np.inf, -1.0, 0.6])
def test_second_price_outcomes_match_simulated_play_with_flats_and_gaps(reserve):
    rank, rng = np.array([0, 0.3, 0.3, 0.7, 1]), np.random.default_rng(0)
    values = [0, 0.4, 0.9, 0.9, 1.2], [0.2, 0.5, 0.5, 1, 2]
    types = [Quantiles(rank, np.array(each), COMPILED) for each in values]
    drawn = np.array([types[kind].ppf(rng.uniform(size=300_000)) for kind in (0, 0, 1)])
    second, first = np.sort(drawn, axis=0)[1:]
    wins = (first > reserve) * np.array([drawn[2] < first, drawn[2] == first])
    played = [(wins * x).mean(axis=1) for x in (np.maximum(second, reserve), first, 1)]
    market = known(types, [2, 1])
    assert_allclose(market.by_type(reserve, True), played, atol=3e-3)
    assert_allclose(market.at(np.array([reserve]), True)[:, 0], np.sum(played, axis=1), atol=3e-3)


def test_bidders_who_do_not_know_their_rivals_are_solved_across_flats_and_gaps():
    rank, value = np.array([0, 0.3, 0.3, 0.7, 1]), np.array([0, 0.4, 0.9, 0.9, 1.2])
    types = [Quantiles(rank, value, COMPILED), Quantiles(rank, value + 1e-9, COMPILED)]
    sets, shares = np.array([[1.0, 1], [2, 1], [1, 2]]), np.array([0.5, 0.25, 0.25])
    alike = schedule(types[:1], np.array([[2.0], [3]]), np.full(2, 0.5), 1.0)
    found = schedule(types, sets, shares, 1.0).at(np.array([0.2]), False)
    assert_allclose(found, alike.at(np.array([0.2]), False), rtol=3e-3)


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"unobserved": True}, marks=pytest.mark.slow)]
)
def test_caltrans_with_types_has_a_revenue_near_the_second_price_one(caltrans, options):
    model = af.FirstPrice(covariates="log(estimate)", procurement=True, **options)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = model.fit(
            pd.read_csv(caltrans), auction="proj_id", bid="bidamount", type="sbpref_act"
        )
        assert fit.revenue() == pytest.approx(fit.revenue(format="second_price"), rel=0.03)


@pytest.mark.parametrize("low", [1.9, 1.99, 1.9999])
def test_supports_just_short_of_a_sure_win_match_the_top_bid_of_kaplan_and_zamir(low):
    top = (low + 1 - low**2 / 4) / 2
    solved = af.equilibrium.solve([stats.uniform(), stats.uniform(low, 1)])
    assert solved.max_bid == pytest.approx(top, abs=1e-4)
    outcomes = known([uniform(0, 1), uniform(low, low + 1)], [1, 1]).by_type(-np.inf, False)
    assert outcomes[0].sum() == pytest.approx(solved.revenue, rel=3e-4)


def test_solve_takes_rough_distributions():
    market = rough_market(np.random.default_rng(1), COMPILED)
    bidders = [
        each for each, n in zip(market.types, market.sets[0], strict=True) for _ in range(int(n))
    ]
    revenue = known(market.types, market.sets[0]).at(np.array([-np.inf]), False)[0, 0]
    assert af.equilibrium.solve(bidders).revenue == pytest.approx(revenue, rel=2e-3)
