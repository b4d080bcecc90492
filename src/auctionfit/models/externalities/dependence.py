"""Signs that lots differ in ways that the model lacks, from auctions with one bidder set."""

import math

import numpy as np
import pandas as pd

from auctionfit._numerics.dependence import Dependence
from auctionfit._typing import Floats, Ints
from auctionfit.models._shared.first_price.sample import Sample

_MOST_AUCTIONS = 20_000


def _some_rows(sample: Sample) -> tuple[Ints, Ints, Ints, Ints]:
    """As many as a test needs; with each one's auction, its type, and its type within its set."""
    assert sample.bidders.kind is not None
    usable, of_auction = sample.bids.usable, sample.sets.of_auction
    chosen = np.arange(of_auction.size) % math.ceil(of_auction.size / _MOST_AUCTIONS) == 0
    rows = np.flatnonzero(np.append(chosen, False)[usable])
    auction, kind = usable[rows].astype(np.int64), sample.bidders.kind[rows].astype(np.int64)
    return rows, auction, kind, of_auction[auction] * len(sample.bidders.labels) + kind


def _centred(entries: Floats, cell: Ints) -> Floats:
    return np.asarray(entries - np.bincount(cell, entries)[cell] / np.bincount(cell)[cell])


def rival_dependence(sample: Sample, homogenized: Floats) -> Dependence:
    """The correlation of two rivals' normal scores, each ranked within her type and bidder set.

    Rare sets cannot be ranked together, since externalities set their bids apart. Standardized
    scores of one cell with m bids have a correlation of -1 / (m - 1) by chance, which is taken out.
    """
    from scipy.special import ndtri

    rows, auction, kind, cell = _some_rows(sample)
    kinds = len(sample.bidders.labels)
    sizes = np.bincount(cell)[cell]
    scores = ndtri((pd.Series(homogenized[rows]).groupby(cell).rank().to_numpy() - 0.5) / sizes)
    scores = _centred(scores, cell)
    scores /= np.sqrt(np.bincount(cell, scores**2)[cell] / sizes + 1e-300)

    rivals = np.bincount(auction)[auction] - 1
    alike = np.bincount(auction * kinds + kind)[auction * kinds + kind] - 1
    products = scores * (np.bincount(auction, scores)[auction] - scores)
    excess = np.sum(products + scores**2 * alike / np.maximum(sizes - 1, 1)) / 2
    pairs = np.sum(rivals * (1 - (alike + 1) / sizes)) / 2  # Ranking uses up one auction a set.
    if not pairs > 0:
        return Dependence(np.nan, np.nan, 0)
    return Dependence(float(min(excess / pairs, 1)), float(excess / pairs**0.5), rivals.sum() // 2)


def type_advantages(sample: Sample, homogenized: Floats, covariates: int) -> Floats:
    """Types by covariates: z-statistics that a type's rank in its auction moves with each.

    In one bidder set it must not, if the covariates move all types' values alike.
    """
    assert sample.design is not None
    rows, auction, kind, cell = _some_rows(sample)
    ranks = pd.Series(homogenized[rows]).groupby(auction).rank().to_numpy().astype(np.float64)
    places = np.asarray(_centred(ranks, auction) / np.bincount(auction)[auction], np.float64)
    places = _centred(places, cell)
    used, auction = np.unique(auction, return_inverse=True)
    terms = sample.design.take(used, sample.bids.n_auctions).terms.unpacked()[:, :covariates]
    kinds = len(sample.bidders.labels)
    by_type = np.bincount(auction * kinds + kind, places, used.size * kinds).reshape(-1, kinds)
    by_type[np.abs(by_type) < 1e-9] = 0
    sets = sample.sets.of_auction[used].astype(np.int64)
    terms = np.column_stack([_centred(term, sets) for term in terms.T])
    terms[np.abs(terms) < 1e-9 * np.abs(terms).max(axis=0) + 1e-12] = 0
    return np.asarray(by_type.T @ terms / np.sqrt(by_type.T**2 @ terms**2 + 1e-300))
