from auctionfit._typing import Floats

def reserve_outcomes(
    ranks: Floats, values: Floats, sizes: Floats, shares: Floats, boldness: float
) -> Floats: ...
