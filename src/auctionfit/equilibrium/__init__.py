"""Equilibrium bids from the distributions of values."""

from auctionfit.equilibrium.api import solve
from auctionfit.equilibrium.solution import Equilibrium

__all__ = ["Equilibrium", "solve"]
