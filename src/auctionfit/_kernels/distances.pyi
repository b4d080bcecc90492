from auctionfit._typing import Floats, Ints

def neighbour_distances(
    base: Floats, terms: Floats, slopes: Floats, starts: Ints, threads: int
) -> Floats: ...
