"""Bid distributions by type from winning bids alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import auctionfit as af
from auctionfit.kernels import identified_maximum

AT = np.array([0.5, 0.7, 0.9])
TRUTH = np.column_stack([AT, AT**2])


def auctions(size, seed=0):
    """Two bidders with the CDF b against one with b²: the winning bids and the winners' types."""
    bids = np.random.default_rng(seed).uniform(size=(size, 3)) ** [1, 1, 0.5]
    return bids.max(axis=1), (bids.argmax(axis=1) == 2).astype(int)


def test_the_error_shrinks_towards_the_true_distributions(backend):
    small, large = (
        np.abs(identified_maximum(*auctions(size), [2, 1], AT, backend=backend) - TRUTH).max()
        for size in (500, 200_000)
    )
    assert large < min(small / 3, 0.005)


def test_the_types_multiply_back_to_the_winning_bids_distribution():
    bids, types = auctions(300)
    bids = bids.round(2)
    cdfs = identified_maximum(bids, types, [2, 1], bids)
    assert_allclose(cdfs[:, 0] ** 2 * cdfs[:, 1], (bids[:, None] >= bids).mean(axis=1))


def test_like_bidders_get_like_distributions():
    bids = np.random.default_rng(0).uniform(size=(100_000, 2))
    cdfs = identified_maximum(bids.max(axis=1), bids.argmax(axis=1), [1, 1], AT)
    assert_allclose(cdfs[:, 0], cdfs[:, 1], atol=0.01)


def test_procurement_is_the_mirror_image():
    bids, types = auctions(1000)
    at = np.append(AT, bids[0] + 1e-12)
    mirrored = identified_maximum(-bids, types, [2, 1], -at, procurement=True)
    assert_allclose(mirrored, 1 - identified_maximum(bids, types, [2, 1], at))


def test_weights_act_as_repeated_auctions():
    (bids, types), weights = auctions(200), np.arange(200) % 3
    assert_allclose(
        identified_maximum(bids, types, [2, 1], AT, weights=weights),
        identified_maximum(bids.repeat(weights), types.repeat(weights), [2, 1], AT),
    )


def test_nothing_is_claimed_below_the_lowest_winner():
    assert np.isnan(identified_maximum(*auctions(50), [2, 1], 0.01)).all()


def test_a_type_without_a_count_is_refused():
    with pytest.raises(af.DataError, match="one entry of n_bidders for each type"):
        identified_maximum([1.0, 2.0], [0, 1], [2], 1.5)
