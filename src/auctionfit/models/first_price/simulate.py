"""Draw first-price auctions. The model of externalities draws with the same function."""

from auctionfit.models._shared.first_price.simulate import first_price

__all__ = ["first_price"]
