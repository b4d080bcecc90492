"""A factor that scales all values of both auctions in a pair, and the tests for one.

Rivals' first values are independent but for the factor, so first bids identify its distribution as
they would in a lone auction (Krasnokutskaya 2011). Each pair's second auction then has a likelihood
that is a mean over what its first bids leave open. Logarithms are signed so that the high bid wins.
"""
