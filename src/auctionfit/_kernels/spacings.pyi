from auctionfit._typing import Floats, Mask

def smooth_spacings(
    knots: Floats, items: float, log_centre: Floats, priors: Floats
) -> tuple[Floats, Floats, Mask, float]: ...
