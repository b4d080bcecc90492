"""Four bidders with uniform values bid three quarters of them, so the mean markup is an eighth."""

import numpy as np
from markups import fit, mean_markups

found = mean_markups(0.75 * np.random.default_rng(0).uniform(size=(5, 20_000)), 4)
print("Mean markups from Cython:", found.round(3))
assert np.allclose(found, 1 / 8, atol=0.005)

rng, auctions = np.random.default_rng(0), np.repeat(np.arange(5000), 4)
log_size = rng.normal(size=5000)[auctions]
truth = rng.uniform(size=auctions.size) * np.exp(log_size)
values, slopes = fit(0.75 * truth, auctions, log_size[:, None])
print("The elasticity of values from Cython:", slopes.round(2))
assert abs(np.median(values / truth) - 1) < 0.01
