"""Four bidders with uniform values bid three quarters of them, so the mean markup is an eighth."""

import numpy as np
from markups import mean_markups

found = mean_markups(0.75 * np.random.default_rng(0).uniform(size=(5, 20_000)), 4)
print("Mean markups from Cython:", found.round(3))
assert np.allclose(found, 1 / 8, atol=0.005)
