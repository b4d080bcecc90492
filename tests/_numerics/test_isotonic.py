"""Isotonic regression against its max-min formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from auctionfit._numerics.isotonic import isotonic


@pytest.mark.parametrize("noise", [0, 1])
def test_each_level_is_the_greatest_least_mean(noise):
    rng = np.random.default_rng(0)
    values, weights = np.arange(20) / 5 + rng.normal(0, noise, 20), rng.uniform(0.1, 1, 20)

    def mean(first, last):
        return np.average(values[first : last + 1], weights=weights[first : last + 1])

    expected = [max(min(mean(a, b) for b in range(i, 20)) for a in range(i + 1)) for i in range(20)]
    assert_allclose(isotonic(values, weights), expected, atol=1e-12)
