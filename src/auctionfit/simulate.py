"""Simulators. Each returns the table that its model takes, with the true values beside the bids."""

from auctionfit.models.affiliated_values.simulate import affiliated_values
from auctionfit.models.combinatorial.simulate import combinatorial
from auctionfit.models.externalities.simulate import externalities
from auctionfit.models.first_price.simulate import first_price
from auctionfit.models.sequential_english.simulate import sequential_english
from auctionfit.models.sequential_first_price.simulate import sequential_first_price

__all__ = [
    "affiliated_values",
    "combinatorial",
    "externalities",
    "first_price",
    "sequential_english",
    "sequential_first_price",
]
