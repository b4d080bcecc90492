"""Outcomes by reserve from known values, against closed forms, the solver and a play."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr

import auctionfit as af
from auctionfit.models.affiliated_values.schedules import GRID, AffiliatedBidders
from tests.support import affiliated_designs
from tests.support.affiliated_policy import Market, beliefs


@pytest.mark.parametrize("n", [1, 2, 5, 40])
@pytest.mark.parametrize("second_price", [False, True])
def test_independent_uniform_values_have_their_closed_form(n, second_price):
    r = np.array([0.0, 0.3, 0.5, 0.9, 1.5])
    found = AffiliatedBidders(ndtr(GRID), 0.0, n).at(r, second_price)
    r = r.clip(max=1)
    revenue = 2 * n / (n + 1) * (1 - r ** (n + 1)) - (1 - r**n)
    assert_allclose(found, [revenue, n / (n + 1) * (1 - r ** (n + 1)), 1 - r**n], atol=3e-4)


@pytest.mark.parametrize(("n", "correlation"), [(2, 0.5), (6, 0.9), (25, 0.2)])
def test_first_price_revenue_is_the_solvers(n, correlation):
    bidders = AffiliatedBidders(np.exp(GRID / 2), correlation, n)
    for reserve in None, 1.4:
        solved = af.equilibrium.solve(
            [stats.lognorm(0.5)] * n, correlation=correlation, reserve=reserve
        )
        first, second = (bidders.at(np.array([reserve or 0]), x)[0, 0] for x in (False, True))
        assert first == pytest.approx(solved.revenue, rel=5e-4)
        assert second > first


@pytest.mark.parametrize("correlation", [-0.4, 0.6])
def test_two_normal_values_have_their_closed_form(correlation):
    """The higher and the lower lie √((1 - r) / π) from the mean."""
    revenue, value, _ = AffiliatedBidders(10 + GRID, correlation, 2).at(np.zeros(1), True)[:, 0]
    gap = np.sqrt((1 - correlation) / np.pi)
    assert_allclose([revenue, value], [10 - gap, 10 + gap], atol=3e-4)


@pytest.mark.parametrize("procurement", [False, True])
def test_the_bounds_hold_the_revenue_of_common_and_of_private_values(procurement):
    for common in False, True:
        market = Market("gamma", shape="none", procurement=procurement, common=common)
        pivotal = beliefs("gamma", market.sign, 0.3, 4, common)[0]
        bidders = AffiliatedBidders(np.interp(GRID, affiliated_designs.SCORES, pivotal), 0.3, 4)
        played = market.sign * market.play(2 * np.e, 4, size=20_000)["revenue"] / np.e
        for second_price, truth in enumerate(played):
            lower, upper = bidders.revenue_bounds(np.array([2.0 * market.sign]), second_price)
            assert lower - 0.01 < truth < upper + 0.01
            private = bidders.at(np.array([2.0 * market.sign]), second_price)[0]
            assert np.isclose(private, [lower, upper]).any()
