"""Equilibrium bids from the distributions of values."""

from auctionfit.equilibrium.api import solve
from auctionfit.equilibrium.sequence.api import SequenceEquilibrium, solve_sequence
from auctionfit.equilibrium.solution import Equilibrium

__all__ = ["Equilibrium", "SequenceEquilibrium", "solve", "solve_sequence"]
