"""The reverse hazard of the best rival's score, against closed forms and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

from auctionfit.models.affiliated_values.pivotal import rival_hazard

SCORES = np.array([-1.0, 0.0, 1.5])


@pytest.mark.parametrize("correlation", [-0.99, 0.3, 0.98])
def test_one_rival_has_a_normal_hazard(correlation):
    scores = SCORES * min(1, 4 * (1 + correlation))
    rival = norm(correlation * scores, np.sqrt(1 - correlation**2))
    assert_allclose(
        rival_hazard(correlation, 2, scores), rival.pdf(scores) / rival.cdf(scores), 0.01
    )


@pytest.mark.parametrize(("correlation", "bidders"), [(-0.245, 5), (-0.1, 3), (0.98, 4)])
def test_several_rivals_hold_near_the_extreme_correlations(correlation, bidders):
    def tie_density(z):
        """One rival lies at z too, and the others below it."""
        rest, mean = bidders - 2, 2 * correlation * z / (1 + correlation)
        spread = (1 - correlation) * np.eye(rest) + correlation * (1 - correlation) / (
            1 + correlation
        )
        others = multivariate_normal(np.full(rest, mean), spread, seed=0).cdf(np.full(rest, z))
        return (bidders - 1) * norm.pdf(z, correlation * z, np.sqrt(1 - correlation**2)) * others

    spread = (1 - correlation) * (np.eye(bidders - 1) + correlation)
    for z in 0.3, 1.5:
        rivals = multivariate_normal(np.full(bidders - 1, correlation * z), spread, seed=0)
        expected = tie_density(z) / rivals.cdf(np.full(bidders - 1, z))
        assert_allclose(rival_hazard(correlation, bidders, np.array([z])), expected, 0.01)
