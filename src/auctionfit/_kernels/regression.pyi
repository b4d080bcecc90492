import numpy as np
from numpy.typing import NDArray

from auctionfit._typing import Codes, Floats

def pack_terms(terms: Floats, origin: Floats) -> tuple[Floats, NDArray[np.uint16]]: ...
def cross_products(
    entries: Floats,
    columns: NDArray[np.uint16],
    size: int,
    response: Floats,
    origin: float,
    weights: Floats,
    cells: Codes,
    n_cells: int,
) -> tuple[Floats, Floats]: ...
def solve_in_order(gram: Floats, floors: Floats) -> Floats: ...
def weigh_terms(
    entries: Floats, columns: NDArray[np.uint16], slopes: Floats, constant: float
) -> Floats: ...
