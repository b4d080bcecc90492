from auctionfit._typing import Codes, Floats, Mask

def tally_leads(
    counts: Codes, cell: Codes, bids: Floats, values: Floats, whole: Mask
) -> Floats: ...
