from auctionfit._typing import Codes, Floats

def kernel_sums(
    sample: Floats,
    weights: Floats,
    at: Floats,
    scales: Floats,
    shape: int,
    orders: Codes,
    threads: int,
) -> Floats: ...
def bin_sample(
    sample: Floats,
    weights: Floats,
    origin: Floats,
    step: Floats,
    rows: int,
    columns: int,
    threads: int,
) -> Floats: ...
def convolve_rows(grid: Floats, taps: Floats, threads: int) -> Floats: ...
def read_grid(values: Floats, origin: Floats, step: Floats, at: Floats, threads: int) -> Floats: ...
