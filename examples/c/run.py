"""Four bidders with uniform values bid three quarters of them."""

import numpy as np
from bidding import fill_bids, fill_values

values, bids = np.linspace(0, 1, 1001), np.empty(1001)
fill_bids(values, values, 4, bids)
print("The top bid from C:", bids[-1].round(4))
assert np.allclose(bids, 0.75 * values, atol=1e-4)

rng, auctions = np.random.default_rng(0), np.repeat(np.arange(5000, dtype=np.int64), 4)
log_size, found = rng.normal(size=5000)[auctions], np.empty(auctions.size)
truth = rng.uniform(size=auctions.size) * np.exp(log_size)
fill_values(0.75 * truth, auctions, log_size, found)
print("Values from C over the true ones:", np.median(found / truth).round(3))
assert abs(np.median(found / truth) - 1) < 0.01
