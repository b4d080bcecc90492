"""Recover bidders' values from auction bids."""

from auctionfit import kernels
