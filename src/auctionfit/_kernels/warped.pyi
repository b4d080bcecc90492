from auctionfit._typing import Codes, Floats

def score_warped(
    tables: Floats,
    scale: Floats,
    table_of: Codes,
    price: Floats,
    bends: Floats,
    terms: Floats,
    winner: Codes,
    informed: bool,
    threads: int,
) -> tuple[float, Floats, Floats]: ...
