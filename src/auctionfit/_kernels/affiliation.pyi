from auctionfit._typing import Floats

def highest_rival(
    scores: Floats, signals: Floats, factors: Floats, correlation: float, rivals: int, threads: int
) -> Floats: ...
