from auctionfit._typing import Floats

def stretch_shifts(
    x: Floats, terms: Floats, rates: Floats, widths: Floats, back: bool, threads: int
) -> Floats: ...
