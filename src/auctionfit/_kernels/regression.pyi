from auctionfit._typing import Codes, Floats

def cross_products(
    terms: Floats, response: Floats, origin: Floats, weights: Floats, cells: Codes, n_cells: int
) -> tuple[Floats, Floats]: ...
