"""A stand-in for what bidders see of an auction and the data miss (Haile, Hong and Shum 2003)."""

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._typing import Floats
from auctionfit.data.regression import Terms, regress
from auctionfit.errors import IdentificationError


def surplus_bidders(
    counts: Floats, terms: Terms | None, instruments: Terms, backend: Backend
) -> tuple[Floats, float]:
    """Each auction's number of bidders less its prediction, and the instruments' F statistic."""
    rest = np.ones_like(counts), np.zeros(counts.size, np.int32), 1, backend
    both = terms.beside(instruments.unpacked()) if terms else instruments
    fit, centred = regress(counts, both, *rest), counts - counts.mean()
    before = centred - regress(counts, terms, *rest).fitted if terms else centred
    left, kept = centred - fit.fitted, ~np.isnan(fit.coefficients)
    added, gain = np.count_nonzero(kept[-instruments.origin.size :]), before @ before - left @ left
    if not (added and gain > 1e-9 * counts.size):
        raise IdentificationError(
            "The instruments do not move the number of bidders, beyond what the covariates do. Use "
            "others, or leave them out to take that number as unrelated to values."
        )
    return left, float(gain / added * (counts.size - kept.sum() - 1) / max(left @ left, 1e-12))
