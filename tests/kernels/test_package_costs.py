"""The inversion of package bids, against quadrature, closed forms and best responses."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import auctionfit as af
from auctionfit._numerics.simplex import relaxed_maxima
from auctionfit.kernels import package_costs
from auctionfit.models.combinatorial.allocation import cheapest_allocation
from tests.support.combinatorial import (
    BID,
    COSTS,
    best_response,
    draw_costs,
    holds,
    rival_covers,
    two_lognormals,
)


def even(distribution, draws=2**15):
    return distribution.ppf(np.arange(0.5, draws) / draws)


def test_the_case_of_two_lognormals(backend):
    found = package_costs(BID, two_lognormals(200_000), backend=backend)
    assert_allclose(found, COSTS, rtol=0.005)


def test_the_error_shrinks_and_is_about_as_reported():
    errors = {}
    for draws in 2000, 32_000:
        found = [package_costs(BID, two_lognormals(draws, seed), bounds=True) for seed in range(30)]
        errors[draws] = np.mean([(own["lower"] - COSTS) ** 2 for own in found]) ** 0.5
        reported = np.mean([own["simulation_error"] for own in found])
        assert 0.6 < reported / errors[draws] < 1.4
    assert errors[32_000] < 0.4 * errors[2000]


@pytest.mark.parametrize("items", [2, 3, 4])
@pytest.mark.slow
def test_costs_come_back_from_best_responses(items):
    costs = draw_costs(items, seed=items, synergy=0.01)
    bid = best_response(costs, rival_covers(items, 14 + items, 0))
    found = package_costs(bid, rival_covers(items, 17, 1), bounds=True)
    interior = found["chance"].to_numpy() > 0.01
    assert interior.mean() > 0.6
    assert_allclose(found[["lower", "upper"]][interior].T, [costs[interior]] * 2, rtol=0.01)


def test_additive_costs_give_a_discount_but_no_synergy():
    costs = draw_costs(2, seed=0, synergy=0)
    bid = best_response(costs, rival_covers(2, 16, 0))
    assert bid @ [1, 1, -1] > 0.1
    covers = rival_covers(2, 17, 1)
    assert package_costs(bid, covers) @ [1, 1, -1] == pytest.approx(0, abs=0.005)
    assert_allclose(package_costs(bid, covers, additive=True), costs, rtol=0.005)


@pytest.mark.parametrize("items", [2, 3])
def test_bounds_hold_the_costs_when_a_package_is_at_the_sum_of_its_parts(items):
    costs = draw_costs(items, seed=1, synergy=-0.35)
    bid, covers = best_response(costs, rival_covers(items, 16, 0)), rival_covers(items, 17, 1)
    found = package_costs(bid, covers, bounds=True)
    assert (found["lower"] - 0.01 < costs).all()
    assert (costs < found["upper"] + 0.01).all()
    assert np.isfinite(found["upper"].iloc[:2]).all()
    assert np.isnan(package_costs(bid, covers)).all()


def test_stand_alone_bids_reveal_additive_costs():
    rival, bid = stats.lognorm(0.2), np.array([0.95, 1.1, np.nan])
    covers = rival_covers(2, 16, 0) * [1, 1, np.nan]
    costs = bid[:2] - rival.sf(bid[:2]) / rival.pdf(bid[:2])
    assert_allclose(package_costs(bid, covers, additive=True), holds(2) @ costs, rtol=0.003)


@pytest.mark.parametrize("rival", [stats.uniform(1), stats.lognorm(0.5), stats.expon(1)])
@pytest.mark.parametrize("share", [0.03, 0.5, 0.97])
def test_one_item_gives_the_first_price_formula(rival, share):
    bid, draws = rival.ppf(share), even(rival)
    markup = rival.sf(bid) / rival.pdf(bid)
    assert bid - package_costs([bid], draws)[0] == pytest.approx(markup, rel=0.03)
    value = package_costs([9 - bid], (9 - draws).clip(1e-9), procurement=False)[0]
    assert value - (9 - bid) == pytest.approx(markup, rel=0.03)


def test_a_reserve_biases_no_bid_near_it_and_bounds_those_at_it_or_past_it():
    rival = stats.lognorm(0.2)
    draws, cost = even(rival).clip(max=1.0), lambda bid: bid - rival.sf(bid) / rival.pdf(bid)
    assert package_costs([0.995], draws)[0] == pytest.approx(cost(0.995), rel=0.005)
    at, none = (package_costs([bid], draws, bounds=True).iloc[0] for bid in (1.0, np.nan))
    assert_allclose([at["lower"], none["lower"]], [cost(1.0), 1.0], rtol=0.005)
    assert at["upper"] == none["upper"] == np.inf


def test_a_bid_that_never_wins_bounds_its_own_cost_and_leaves_the_others():
    costs, covers = np.array([0.8, 3.0, 1.6]), rival_covers(2, 16, 0)
    bid = best_response(costs, covers)
    found = package_costs(bid, covers, bounds=True)
    assert_allclose(found["upper"], [0.8, np.inf, 1.6], rtol=0.01)
    assert 0.8 < found["lower"]["B"] < 3


@pytest.mark.parametrize("other", [1.9, 3.0])
@pytest.mark.parametrize("procurement", [True, False])
def test_an_additive_item_that_hardly_wins_leaves_the_other_identified(other, procurement):
    rival, bid = stats.lognorm(0.2), np.array([0.95, other, np.nan])
    covers, cost = rival_covers(2, 14, 0) * [1, 1, np.nan], 0.95 - rival.sf(0.95) / rival.pdf(0.95)
    if not procurement:
        bid, covers, cost = 4 - bid, 4 - covers, 4 - cost
    found = package_costs(bid, covers, additive=True, procurement=procurement)
    assert_allclose(found, [cost, np.nan, np.nan], atol=0.005)


def best_deviation(costs, bid, covers):
    """What the best of some thousand bids on two items gains, by a plain count."""
    prices = np.append(np.arange(0.7, 1.5, 0.05), 9)
    tried = [(a, b, a + b - cut) for a in prices for b in prices for cut in (0, 0.1, 0.25)]
    rest, profits = np.column_stack([covers[:, ::-1], np.zeros(len(covers))]), []
    for offer in [bid, *tried]:
        won = (rest + np.append(0, offer)).argmin(axis=1)
        profits.append(np.append(0, offer - costs)[won].mean())
    return max(profits) - profits[0]


@pytest.mark.slow
def test_distant_deviations_make_the_bounds_sharp():
    """Her bid is about the best at the far end of the bounds, and plainly not a little past it."""
    costs, covers = draw_costs(2, seed=1, synergy=-0.35), rival_covers(2, 13, 2)
    bid = best_response(costs, rival_covers(2, 15, 0))
    found = package_costs(bid, rival_covers(2, 15, 1), bounds=True)
    near = np.append(found["upper"].iloc[:2], found["lower"].iloc[2])
    far = np.append(found["lower"].iloc[:2], found["upper"].iloc[2])
    assert best_deviation(near + 0.85 * (far - near), bid, covers) < 0.001
    assert best_deviation(near + 1.15 * (far - near), bid, covers) > 0.003


@pytest.mark.parametrize(("items", "synergy"), [(2, -0.2), (2, -0.5), (3, -0.25)])
@pytest.mark.parametrize("procurement", [True, False])
def test_bounds_under_a_constraint_are_finite_and_hold_the_costs(items, synergy, procurement):
    costs, covers = draw_costs(items, 2, synergy), rival_covers(items, 14, 1)
    bid, whole = best_response(costs, rival_covers(items, 13, 0)), 4 * holds(items).sum(axis=1)
    if not procurement:
        costs, bid, covers = whole - costs, whole - bid, whole - covers
    found = package_costs(bid, covers, bounds=True, procurement=procurement)
    assert (found["upper"] - found["lower"]).between(1e-3, np.inf, inclusive="neither").all()
    assert ((found["lower"] - 0.015 < costs) & (costs < found["upper"] + 0.015)).all()


def test_the_linear_programs_agree_with_scipy():
    rng = np.random.default_rng(0)
    for trial in range(8):
        matrix, objectives = rng.normal(size=(30, 5)), rng.normal(size=(4, 5))
        matrix[:, -1] -= 9 * (trial % 2)
        limits = rng.normal(size=30) + 4 * (trial < 2)
        least = optimize.linprog(np.eye(6)[5], np.insert(matrix, 5, -1, axis=1), limits).fun
        solved = [optimize.linprog(-aim, matrix, limits + 1 + 2 * least) for aim in objectives]
        found, x = relaxed_maxima(matrix, limits, objectives, lambda k: 1 + 2 * k)
        assert_allclose(
            found, [-each.fun if each.success else np.inf for each in solved], atol=1e-12
        )
        assert (matrix @ x <= limits + least + 1e-9).all()


def test_the_rivals_best_offer_is_their_cheapest_cover():
    draws = two_lognormals(5000)
    expected = package_costs(BID, draws)
    for package in np.nan, 9.0:
        assert_allclose(package_costs(BID, np.where([1, 1, 0], draws, package)), expected)
    assert_allclose(package_costs(np.multiply(BID, 1e6), 1e6 * draws), 1e6 * expected)
    swapped = package_costs(np.take(BID, [1, 0, 2]), draws[:, [1, 0, 2]], threads=1)
    assert_allclose(swapped[[1, 0, 2]], expected)


def test_winner_determination_agrees_with_enumeration(kernels):
    costs = np.random.default_rng(0).uniform(1, 2, (20, 3, 16)) * np.bitwise_count(np.arange(16))
    owners = np.array(list(itertools.product(range(3), repeat=4)))
    bundles = np.array([(owners == who) @ (1 << np.arange(4)) for who in range(3)]).T
    totals = costs[:, np.arange(3), bundles].sum(axis=2)
    least, chosen = map(np.array, zip(*map(cheapest_allocation, costs), strict=True))
    assert_allclose(least, totals.min(axis=1))
    assert (chosen == bundles[totals.argmin(axis=1)]).all()
    alone = [cheapest_allocation(offers)[0] for offers in np.repeat(costs[:, :1], 4, axis=1)]
    assert_allclose(kernels.cheapest_covers(costs[:, 0].T.copy())[-1], alone)


@pytest.mark.parametrize(
    ("bid", "draws", "message"),
    [
        ([1, 2], np.ones((500, 2)), "1, 3, 7"),
        (np.ones(511), np.ones((500, 511)), "1 to 8 items"),
        (BID, np.ones((3, 500)), "draws .rows."),
        (BID, np.where([1, 0, 0], two_lognormals(500), np.nan), "Put the reserve"),
    ],
)
def test_bad_arrays_are_refused(bid, draws, message):
    with pytest.raises(af.DataError, match=message):
        package_costs(bid, draws)


def test_draws_that_never_vary_identify_nothing():
    assert np.isnan(package_costs(BID, np.tile([1.1, 1.6, 2.7], (500, 1)))).all()
