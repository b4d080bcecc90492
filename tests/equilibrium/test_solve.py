"""The solvers against closed forms, and against best responses worked out from their bids."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.interpolate import PchipInterpolator

import auctionfit as af
from auctionfit.equilibrium import solve

U = stats.uniform
SHARES = np.linspace(0.03, 0.97, 21)


def payoffs(solved, values, bidder, sign=1, risk_aversion=0.0, losses=None):
    """At some of a bidder's values: her expected utility at her bid, and at the best of many."""
    shares = np.sin(np.linspace(0, np.pi / 2, 20_001)[1:-1]) ** 2
    cdfs = []
    for j, each in enumerate(values):
        bids = sign * solved.bid(j, each.ppf(shares) if sign > 0 else each.isf(shares))
        bids, last = np.unique(np.nan_to_num(bids, nan=-1e9)[::-1], return_index=True)
        cdfs.append((bids, PchipInterpolator(bids, shares[::-1][last])))
    value = values[bidder].ppf(SHARES)
    own, value = sign * solved.bid(bidder, value), sign * value
    value, own = value[~np.isnan(own)], own[~np.isnan(own)]
    start = sign * (solved.min_bid if sign > 0 else solved.max_bid)
    start = max(start, own.min() - 3)
    offers = np.unique(np.append(np.linspace(start, max(c[0][-1] for c in cdfs), 20_000), own))
    rivals = [j for j in range(len(values)) if j != bidder]
    below = np.array([cdfs[j][1](np.clip(offers, *cdfs[j][0][[0, -1]])) for j in rivals])
    spared = 0.0
    if losses is not None:
        middle = (below[:, 1:] + below[:, :-1]) / 2
        wins = np.diff(below) * middle.prod(axis=0) / middle
        spared = np.append(0, np.cumsum(np.asarray(losses)[bidder, rivals] @ wins))
    gain = value[:, None] - offers
    utility = np.sign(gain) * np.abs(gain) ** (1 - risk_aversion) * below.prod(axis=0) + spared
    return utility[np.arange(own.size), np.searchsorted(offers, own)], utility.max(axis=1)


def worst_gain(solved, values, floor=1e-3, **options):
    aversions = np.broadcast_to(options.pop("risk_aversion", 0.0), len(values))
    found = [
        payoffs(solved, values, i, risk_aversion=a, **options) for i, a in enumerate(aversions)
    ]
    return max(((best - own) / np.maximum(best, floor * best.max())).max() for own, best in found)


def test_the_top_bid_of_a_uniform_against_a_square():
    assert solve([U(), stats.powerlaw(2)]).max_bid == pytest.approx(37 / 64, abs=1e-9)


@pytest.mark.parametrize("tops", [(1, 2), (1, 1.01), (3, 0.5), (1, 20)])
def test_two_uniforms_match_their_inverse_bid_functions(tops):
    solved, top = solve([U(0, a) for a in tops]), np.prod(tops) / np.sum(tops)
    bids = np.append(0, np.geomspace(1e-10, top, 300))
    assert solved.max_bid == pytest.approx(top, abs=1e-9)
    for i, j in (0, 1), (1, 0):
        values = 2 * bids / (1 + (tops[i] ** -2.0 - tops[j] ** -2.0) * bids**2)
        assert_allclose(solved.bid(i, values), bids, atol=1e-8, rtol=0)
        assert_allclose(solved.value(i, bids), values, atol=1e-8 * max(tops) ** 2, rtol=0)


@pytest.mark.parametrize(
    ("weak", "strong", "reserve"),
    [((0, 1), (0.6, 1.6), None), ((0, 1), (1.5, 2.5), None), ((0, 1), (0.6, 1.6), 0.45)],
)
def test_unequal_supports_match_the_top_bid_of_kaplan_and_zamir(weak, strong, reserve):
    solved = solve([U(low, high - low) for low, high in (weak, strong)], reserve=reserve)
    lows = weak[0] + strong[0]
    lowest = lows / 2 if reserve is None else reserve
    top = (weak[1] * strong[1] - lows * lowest + lowest**2) / (weak[1] + strong[1] - lows)
    assert solved.max_bid == pytest.approx(top, abs=1e-8)
    assert solved.min_bid == pytest.approx(lowest, abs=1e-4)


def test_a_far_stronger_bidder_bids_her_rival_s_top_value():
    solved = solve([U(), U(3, 1)])
    assert_allclose(solved.bid(1, [3, 3.5, 4]), 1, atol=1e-8)
    assert_allclose(solved.win_probability, [0, 1], atol=1e-8)


def test_a_weak_bidder_stops_short_of_the_top_bid_of_two_strong_ones():
    values = [U(), U(0, 2), U(0, 2)]
    solved = solve(values)
    assert solved.bid(0, 1.0) < solved.max_bid - 0.1
    assert worst_gain(solved, values) < 1e-6


@pytest.mark.parametrize(("n", "reserve", "aversion"), [(2, 0, 0), (3, 0.5, 0), (40, 0.3, 0.9)])
def test_like_bidders_match_the_closed_form(n, reserve, aversion):
    value, power = np.linspace(0.001, 1, 500), (n - 1) / (1 - aversion)
    bid = value - (value - reserve * np.minimum(reserve / value, 1) ** power) / (power + 1)
    bid[value < reserve] = np.nan
    sale = solve([U()] * n, reserve=reserve, risk_aversion=aversion)
    assert_allclose(sale.bid(0, value), bid, atol=1e-8)
    bought = solve([U()] * n, reserve=1 - reserve, risk_aversion=aversion, procurement=True)
    assert_allclose(bought.bid(n - 1, 1 - value), 1 - bid, atol=1e-8)
    assert sale.win_probability.sum() == pytest.approx(1 - reserve**n, abs=1e-8)
    if not aversion:
        revenue = (n - 1) / (n + 1) + reserve**n - 2 * n / (n + 1) * reserve ** (n + 1)
        assert sale.revenue == pytest.approx(revenue, abs=1e-8)
        assert bought.revenue == pytest.approx(1 - reserve**n - revenue, abs=1e-8)


def test_unbounded_costs_match_the_closed_form():
    solved, cost = solve([stats.expon()] * 3, procurement=True), np.linspace(0, 12, 50)
    assert_allclose(solved.bid(0, cost), cost + 0.5, atol=1e-8)
    assert solved.max_bid == np.inf
    assert solved.surplus.sum() == pytest.approx(0.5, abs=1e-8)


FIVE = [
    U(),
    stats.beta(2, 3),
    stats.expon(0, 0.3),
    stats.lognorm(0.4, 0, 0.5),
    stats.norm(0.5, 0.1),
]
GAP = stats.rv_histogram(([3, 1, 0, 4, 2], np.linspace(0, 1, 6)), density=True)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([stats.powerlaw(a) for a in (1, 1.5, 2, 3, 4)], {}),
        (FIVE, {}),
        (FIVE, {"reserve": 0.45, "risk_aversion": [0, 0.2, 0.4, 0.6, 0.8]}),
        (FIVE, {"procurement": True}),
        (FIVE, {"procurement": True, "reserve": 0.5, "risk_aversion": 0.5}),
        ([stats.powerlaw(1 + a / 2) for a in range(10)], {}),
        ([U(0.05 * i, 1 + 0.1 * i) for i in range(10)], {}),
        ([GAP, U()], {}),
        ([stats.pareto(3), stats.pareto(2.5)], {"procurement": True}),
    ],
)
def test_no_bidder_gains_by_deviating(values, options):
    solved = solve(values, **options)
    sign, aversion = -1 if options.get("procurement") else 1, options.get("risk_aversion", 0.0)
    assert solved.residual < 1e-5
    assert worst_gain(solved, values, sign=sign, risk_aversion=aversion) < 1e-5


def test_revenue_and_surplus_match_simulated_play():
    values, rng = [U(), stats.lognorm(0.5), stats.lognorm(0.5)], np.random.default_rng(0)
    solved = solve(values, reserve=0.7)
    drawn = np.array([each.rvs(400_000, random_state=rng) for each in values])
    bids = np.nan_to_num([solved.bid(i, row) for i, row in enumerate(drawn)])
    wins = (bids == bids.max(axis=0)) & (bids > 0)
    assert solved.revenue == pytest.approx(bids.max(axis=0).mean(), abs=2e-3)
    assert_allclose(solved.win_probability, wins.mean(axis=1), atol=3e-3)
    assert_allclose(solved.surplus, (wins * (drawn - bids)).mean(axis=1), atol=3e-3)


def test_order_unit_and_backend_change_nothing():
    value, values = np.linspace(0.4, 0.99, 9), [U(), stats.beta(2, 2), U(0.2, 1)]
    expected = solve(values, reserve=0.3).bid(0, value)
    assert_allclose(solve(values[::-1], reserve=0.3).bid(2, value), expected, atol=1e-8)
    assert_allclose(solve(values, reserve=0.3, backend="python").bid(0, value), expected, atol=1e-8)
    dearer = solve([U(0, 1e9), stats.beta(2, 2, 0, 1e9), U(2e8, 1e9)], reserve=3e8)
    assert_allclose(dearer.bid(0, 1e9 * value), 1e9 * expected, rtol=1e-7)


def test_the_newer_scipy_distributions_are_read():
    if not hasattr(stats, "Uniform"):
        pytest.skip("needs SciPy 1.15")
    assert solve([stats.Uniform(a=0, b=1), U(0, 2)]).max_bid == pytest.approx(2 / 3, abs=1e-9)


def test_a_value_outside_the_support_has_no_bid():
    assert np.isnan(solve([U(), U(0, 2)]).bid(0, [-0.1, 1.1, np.nan])).all()


def test_a_common_value_with_independent_signals_matches_the_closed_form():
    signal, n = np.linspace(0, 1, 101), 4
    solved = solve([U()] * n, common=1.0)
    assert_allclose(solved.bid(0, signal), (n + 2) * (n - 1) / (2 * n**2) * signal, atol=1e-8)
    # The marginal bidder expects her rivals' signals to average half her own.
    screened, marginal = solve([U()] * n, common=1.0, reserve=0.25), 0.25 * 2 * n / (n + 1)
    assert screened.win_probability.sum() == pytest.approx(1 - marginal**n, abs=1e-8)
    assert np.isnan(screened.bid(0, marginal - 1e-6))
    assert screened.bid(0, marginal + 1e-7) == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("aversion", [0.0, 0.5])
def test_affiliated_normal_values_match_the_closed_form(aversion):
    """With two bidders, the weight on a lower value y is Φ(a y) ** (1 / (1 - correlation))."""
    correlation, signal = 0.6, np.linspace(-2, 2, 9)
    a, power = (
        np.sqrt((1 - correlation) / (1 + correlation)),
        1 / (1 - correlation) / (1 - aversion),
    )
    shading = [
        integrate.quad(
            lambda y, x=x: (stats.norm.cdf(a * y) / stats.norm.cdf(a * x)) ** power, -30, x
        )[0]
        for x in signal
    ]
    sale = solve([stats.norm()] * 2, correlation=correlation, risk_aversion=aversion)
    assert_allclose(sale.bid(0, signal), signal - shading, atol=1e-8)
    bought = solve([stats.norm()] * 2, correlation=0.6, risk_aversion=aversion, procurement=True)
    assert_allclose(bought.bid(0, -signal), shading - signal, atol=1e-8)


def test_no_bid_beats_the_affiliated_common_value_one_in_simulated_play():
    values, n, correlation, rng = stats.lognorm(0.5), 4, 0.5, np.random.default_rng(1)
    solved = solve([values] * n, correlation=correlation, common=0.8, reserve=0.7)
    for score in 0.0, 1.2:
        factor = np.sqrt(correlation) * score + np.sqrt(1 - correlation) * rng.normal(size=400_000)
        noise = np.sqrt(1 - correlation) * rng.normal(size=(n - 1, factor.size))
        rivals, own = np.exp(0.5 * (np.sqrt(correlation) * factor + noise)), np.exp(0.5 * score)
        value = 0.2 * own + 0.8 * (own + rivals.sum(axis=0)) / n
        to_beat = np.nan_to_num(solved.bid(0, rivals.max(axis=0)))
        offers = solved.bid(0, own) + np.array([-0.03, 0, 0.03])
        assert np.argmax([np.mean((value - b) * (b > to_beat)) for b in offers]) == 1


def same_type(counts, loss):
    kind = np.repeat(np.arange(len(counts)), counts)
    return loss * (kind[:, None] == kind)


@pytest.mark.parametrize(("counts", "share"), [([3], 1.0), ([2, 2], 1 / 3)])
def test_an_externality_adds_its_expected_size_to_like_bidders_bids(counts, share):
    n, value = sum(counts), np.linspace(0, 1, 11)
    solved = solve([U()] * n, externalities=same_type(counts, 0.3))
    assert_allclose(solved.bid(0, value), value * (n - 1) / n + 0.3 * share, atol=1e-8)
    bought = solve([U()] * n, externalities=same_type(counts, 0.3), procurement=True)
    assert_allclose(bought.bid(0, 1 - value), 1 - solved.bid(0, value), atol=1e-8)


def test_between_two_bidders_an_externality_adds_to_values():
    solved, bids = (
        solve([U(), U(0, 2)], externalities=[[9, 0.1], [0.1, 9]]),
        np.linspace(0.05, 0.66),
    )
    assert_allclose(solved.bid(0, 2 * bids / (1 + 0.75 * bids**2)), bids + 0.1, atol=1e-8)


KUEHN = np.array([[0.3, 0.1], [0.1, 0.2]])


@pytest.mark.parametrize(
    ("types", "kinds", "options"),
    [
        ([U(), U()], [0, 0, 1], {}),
        ([U(), U(0, 2)], [0, 1, 1], {}),
        ([U(0.25, 1), U(0, 1.5)], [0, 0, 1, 1], {}),
        ([U(), U(0, 2)], [0, 0, 1, 1, 1], {"reserve": 0.4}),
        ([stats.lognorm(0.5), stats.lognorm(0.3)], [0, 0, 1], {"procurement": True}),
    ],
)
def test_no_bidder_gains_by_deviating_under_externalities(types, kinds, options):
    values, losses = [types[k] for k in kinds], KUEHN[np.ix_(kinds, kinds)]
    solved = solve(values, externalities=losses, **options)
    sign = -1 if options.get("procurement") else 1
    assert worst_gain(solved, values, floor=0.3, sign=sign, losses=losses) < 1e-3
    # The check has teeth: the bids that ignore the externalities fail it.
    assert worst_gain(solve(values, **options), values, floor=0.3, sign=sign, losses=losses) > 1e-2


def test_a_pile_on_the_reserve_is_refused():
    gains = same_type([3], -0.2)
    with pytest.raises(af.ConvergenceError, match="pile up on the reserve"):
        solve([U(1)] * 3, reserve=1.4, externalities=gains)
    assert solve([U(1)] * 3, reserve=0.5, externalities=gains).revenue == pytest.approx(1.3)


@pytest.mark.slow
def test_a_poor_solution_is_refused():
    with pytest.raises(af.ConvergenceError, match="by deviating"):
        solve([U()] * 3, externalities=same_type([2, 1], 0.3), tolerance=1e-9)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (U(), {}, "one distribution for each bidder"),
        ([U()], {}, "lone bidder"),
        ([U(), 3], {}, "not a distribution"),
        ([U(), stats.poisson(3)], {}, "not a distribution"),
        ([U(), stats.lognorm], {}, "lacks its parameters"),
        ([U(), U([0, 1], 1)], {}, "lacks its parameters"),
        ([U(), stats.lognorm(-1)], {}, "Check its parameters"),
        ([U()] * 2, {"reserve": 1.5}, "No bidder can meet"),
        ([U()] * 2, {"reserve": np.nan}, "No bidder can meet"),
        ([U()] * 2, {"reserve": 0.9, "common": 1}, "expects to gain"),
        ([U()] * 2, {"risk_aversion": 1}, "not including, 1"),
        ([U()] * 2, {"risk_aversion": [0, 0, 0]}, "3 entries for 2"),
        ([U()] * 2, {"common": 0.5, "risk_aversion": 0.5}, "may lose money"),
        ([U(), U(0, 2)], {"correlation": 0.5}, "symmetric bidders"),
        ([U()] * 2, {"correlation": -0.1}, "from 0 to 0.99"),
        ([U()] * 2, {"externalities": [0.1, 0.1]}, "2 by 2"),
    ],
)
def test_bad_input_is_named(values, options, message):
    with pytest.raises(af.SpecificationError, match=message):
        solve(values, **options)


def test_a_bidder_is_named_by_position():
    with pytest.raises(af.SpecificationError, match="from 0 to 1"):
        solve([U()] * 2).bid(2, 0.5)


def test_the_grid_is_refined_until_the_residual_is_small():
    values, losses = [U(), U(0, 2), stats.beta(2, 2)], [[0, 0.3, 0], [0.1, 0, 0.25], [0.2, 0, 0]]
    solved = solve(values, externalities=losses, reserve=0.3)
    assert solved.residual < 1e-4
    assert worst_gain(solved, values, floor=0.3, losses=losses) < 3e-4
