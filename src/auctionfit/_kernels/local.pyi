from auctionfit._typing import Floats, Ints

def predict_from_others(
    points: Floats, response: Floats, weight: Floats, near: Ints, first: int, threads: int
) -> Floats: ...
