"""Simulators. Each returns the table that its model takes, with the true values beside the bids."""

from auctionfit.models.first_price.simulate import first_price

__all__ = ["first_price"]
