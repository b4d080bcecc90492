"""The inversion on plain arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import auctionfit as af
from auctionfit.kernels import pseudo_values
from tests.support.first_price import quiet_fit, uniform


def pareto(size, seed=0):
    """Two bidders with 1 - F = v ** -3. Each bids her rival's mean value if that is lower."""
    value = stats.pareto(3).rvs(size, random_state=seed)
    return 1.5 * (1 - value**-2) / (1 - value**-3), value


def test_the_error_shrinks_with_the_sample_under_a_heavy_tail(backend):
    errors = []
    for size in (1000, 200_000):
        bid, value = pareto(size)
        errors.append(np.abs(np.log(pseudo_values(bid, 2, backend=backend) / value)).mean())
    assert errors[1] < min(errors[0] / 3, 0.003)


@pytest.mark.parametrize("procurement", [False, True])
def test_the_extremes_get_good_values_too(procurement):
    table = uniform(2000, procurement=procurement)
    values = pseudo_values(table["bid"], 4, procurement=procurement)
    assert np.abs(values - table["truth"]).max() < 0.04


def test_values_rise_with_bids_even_where_the_raw_inverse_falls():
    rng = np.random.default_rng(0)
    bids = np.sort(np.append(rng.uniform(1, 2, 1000), rng.uniform(2, 2.1, 1000)).round(3))
    values = pseudo_values(bids, 2)
    assert (np.diff(values) >= 0).all()
    assert (np.diff(values)[np.diff(bids) == 0] == 0).all()
    assert (values >= bids).all()


def test_order_units_threads_and_strides_change_nothing():
    bids, _ = pareto(100_000)
    order = np.random.default_rng(1).permutation(bids.size)
    values = pseudo_values(bids, 2, threads=1)
    assert_array_equal(pseudo_values(bids[order], 2, threads=3), values[order])
    assert_array_equal(pseudo_values(bids.repeat(2)[::2], 2), values)
    assert_allclose(pseudo_values(1e6 * bids - 5, 2), 1e6 * values - 5, rtol=1e-9)
    assert_allclose(pseudo_values(-bids, 2, procurement=True), -values, rtol=1e-14)


def test_a_count_for_each_bid_gives_the_models_values():
    table = uniform(500, counts=(2, 3, 7))
    counts = table.groupby("auction")["bid"].transform("size")
    assert_allclose(pseudo_values(table["bid"], counts), quiet_fit(table).values, rtol=1e-12)


@pytest.mark.parametrize("outliers", [[1e12], [1e4, 1e7, 1e12], np.linspace(1e3, 2e3, 20), [-1e9]])
def test_outliers_hardly_move_the_other_values(outliers):
    bids = uniform(600)["bid"].to_numpy()
    moved = pseudo_values(np.append(bids, outliers), 4)[: bids.size] - pseudo_values(bids, 4)
    assert np.abs(moved).mean() < 0.002  # Markups run from 0 to 0.25.
    assert np.abs(moved).max() < 0.02


@pytest.mark.parametrize(
    ("bids", "n_bidders", "message"),
    [
        ([], 2, "not empty"),
        ([1.0, np.nan, np.inf], 2, "2 missing or infinite numbers, the first at position 1"),
        (np.arange(20), 1, "whole numbers from 2"),
        (np.arange(20), 2.5, "whole numbers from 2"),
        (np.arange(20), [2, 3], "one for each bid"),
        ([1, 2, 3], 2, "Too few distinct bids"),
        (np.full(100, 7), 2, "piled on one amount, 7"),
    ],
)
def test_bad_input_is_named(bids, n_bidders, message, backend):
    with pytest.raises(af.DataError, match=message):
        pseudo_values(bids, n_bidders, backend=backend)
