from auctionfit._typing import Codes, Floats

def cheapest_covers(offers: Floats, threads: int) -> Floats: ...
def cheapest_allocations(costs: Floats) -> tuple[Floats, Codes]: ...
def describe_bids(
    logs: Floats,
    shift: float,
    scales: Floats,
    caps: Floats,
    centres: Floats,
    deviation: float,
    discount: float,
    threads: int,
) -> Floats: ...
