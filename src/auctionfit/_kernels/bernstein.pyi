from auctionfit._typing import Codes, Floats

def score_bernstein(
    tables: Floats,
    table_of: Codes,
    price: Floats,
    rank: Floats,
    winner: Codes,
    informed: bool,
    threads: int,
) -> tuple[float, Floats, Floats]: ...
