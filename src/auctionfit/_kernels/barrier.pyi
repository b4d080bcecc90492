from auctionfit._typing import Floats, Ints

def relax_ranks(
    table: Floats,
    starts: Ints,
    sets: Floats,
    shares: Floats,
    boldness: Floats,
    externality: Floats,
    proportional: Floats,
    bids: Floats,
    ranks: Floats,
    regret: Floats,
    viscosity: Floats,
    barrier: Floats,
    most_steps: int,
) -> tuple[Floats, Floats, int]: ...
