"""Four bidders with uniform values bid three quarters of them."""

import numpy as np
from bidding import fill_bids

values, bids = np.linspace(0, 1, 1001), np.empty(1001)
fill_bids(values, values, 4, bids)
print("The top bid from C:", bids[-1].round(4))
assert np.allclose(bids, 0.75 * values, atol=1e-4)
