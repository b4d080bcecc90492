from auctionfit._typing import Floats

def score_hazards(
    terms: Floats,
    coefficients: Floats,
    events: Floats,
    exposure: Floats,
    masses: Floats,
    widths: Floats,
    mixed: bool,
) -> tuple[float, Floats, Floats]: ...
def tally_events(row: Floats, time: Floats, weight: Floats, edges: Floats, rows: int) -> Floats: ...
