from auctionfit._typing import Floats

def smooth_spacings(
    cells: Floats,
    points: Floats,
    log_ratio: Floats,
    weight: Floats,
    log_cap: Floats,
    precisions: Floats,
) -> tuple[Floats, Floats, Floats]: ...
