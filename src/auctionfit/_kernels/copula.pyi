from auctionfit._typing import Floats, Ints

def score_copula(
    coefficients: Floats,
    place: Floats,
    starts: Ints,
    nodes: Floats,
    drift: Floats,
    weights: Floats,
    correlation: float,
    informed: bool,
    threads: int,
) -> tuple[Floats, Floats, Floats]: ...
def rival_hazards(scores: Floats, correlation: float, bidders: int) -> Floats: ...
