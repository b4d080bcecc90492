"""The peak memory of one fit, from the Linux kernel's own count of resident pages."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import auctionfit as af


def _resident(field: str) -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.search(rf"{field}:\s*(\d+) kB", status).group(1))


def extra_memory(model: af.FirstPrice, folder: Path) -> float:
    """Peak growth while fitting the columns saved in a folder, over their size.

    Call it in a new process: in a used one, freed memory would hide part of the growth.
    """
    table = pd.DataFrame({path.stem: np.load(path) for path in folder.glob("*.npy")}, copy=False)
    model.fit(
        af.simulate.first_price(
            stats.uniform(1, 1), auctions=200, n_bidders=3, scale_spread=0.5, seed=0
        )
    )
    before = _resident("VmRSS")
    model.fit(table)
    return (_resident("VmHWM") - before) / table.memory_usage().sum()
