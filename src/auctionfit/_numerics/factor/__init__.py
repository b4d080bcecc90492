"""Split log bids into a factor common to the auction and independent private parts.

If a factor scales all values of an auction it scales the equilibrium bids, and two bids per auction
identify both distributions (Krasnokutskaya 2011). Logarithms are signed so that the high bid wins.
"""
