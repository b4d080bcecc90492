from auctionfit._typing import Floats, Ints

def pool_slopes(
    knots: Floats,
    starts: Ints,
    groups: Floats,
    sets: Floats,
    closeness: Floats,
    boldness: float,
    own_priors: Floats,
    borrowed_priors: Floats,
) -> tuple[Floats, float]: ...
