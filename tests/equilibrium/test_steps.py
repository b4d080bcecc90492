"""The symmetric bid's integral and the search for best responses, against plain answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from auctionfit.equilibrium.outcomes import best_responses
from auctionfit.equilibrium.symmetric import symmetric_bids


@pytest.mark.parametrize("step", [1e-7, 0.1, 0.499, 0.501, 30])
def test_bids_are_exact_for_values_that_are_cubic_in_the_log_chance(step):
    x = 1 + step * np.arange(12)
    exact = x**3 - 3 * x**2 + 6 * x - 6  # It solves b' = x³ - b.
    assert_allclose(symmetric_bids(x, x**3, 3 * x**2, exact[0]), exact, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("size", [1, 2, 65, 300])
def test_best_responses_are_those_of_a_full_search(size):
    values, prices = (
        np.sort(np.random.default_rng(size).lognormal(-1, 2, size)),
        np.linspace(0.01, 1, 90),
    )
    payoffs = np.maximum(values[:, None] - prices, 0) ** 0.6 * prices**2
    assert_array_equal(best_responses(values, prices, 2 * np.log(prices), 0.6), payoffs.argmax(1))
