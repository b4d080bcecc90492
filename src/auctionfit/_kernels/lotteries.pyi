from auctionfit._typing import Floats

def gain_lotteries(
    grid: Floats, own: Floats, rival: Floats, nodes: Floats, threads: int
) -> Floats: ...
def value_gaps(
    nodes: Floats, lotteries: Floats, markup: Floats, aversion: float, absolute: bool, threads: int
) -> Floats: ...
def march_bids(
    nodes: Floats,
    lotteries: Floats,
    rank: Floats,
    value: Floats,
    rivals: float,
    aversion: float,
    absolute: bool,
) -> Floats: ...
