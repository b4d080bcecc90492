from auctionfit._typing import Floats, Ints

def relax_rates(
    table: Floats,
    starts: Ints,
    bidders: Floats,
    rule: Floats,
    widths: Floats,
    guess: Floats,
    top: float,
    lowest: float,
    deepest: float,
    smoothing: float,
    floor: float,
    tolerance: float,
    most_steps: int,
) -> tuple[Floats, Floats, float, bool]: ...
