from auctionfit._typing import Floats

def sequence_markups(
    ranks: Floats, bids: Floats, bidders: int, trusted: float
) -> tuple[Floats, Floats]: ...
