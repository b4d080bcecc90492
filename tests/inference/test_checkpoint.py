"""A checkpoint is resumed by the bootstrap that made it, and by no other."""

import shutil

import numpy as np
import pandas as pd
import pytest

import auctionfit as af
from auctionfit.inference.fingerprint import Fingerprint
from tests.support import FIXTURES
from tests.support.first_price import quiet_fit, uniform
from tests.support.formats import rewritten

pytestmark = pytest.mark.filterwarnings("ignore::auctionfit.AuctionFitWarning")

TABLE = uniform(200).assign(
    x=lambda t: 1 + t["auction"] % 7 / 3, county=lambda t: t["auction"] // 5
)


def draw(fit, folder, count=2, **options):
    return fit.bootstrap(count, seed=1, checkpoint=folder, **options)


def swapped(table, column, first, second):
    entries = table[column].to_numpy(copy=True)
    entries[[first, second]] = entries[[second, first]]
    return table.assign(**{column: entries})


OTHER_DATA = {
    "auctions reshuffled": lambda t: t.assign(auction=np.roll(t["auction"], 1)),
    "two bids swapped between auctions": lambda t: swapped(t, "bid", 5, 405),
    "one bid a millionth higher": lambda t: t.assign(bid=t["bid"] * (1 + 1e-6 * (t.index == 9))),
    "another currency": lambda t: t.assign(bid=t["bid"] * 1.000001),
}


@pytest.mark.parametrize("change", OTHER_DATA)
def test_other_data_are_refused(change, tmp_path):
    table = TABLE[["auction", "bid"]]
    draw(quiet_fit(table), tmp_path)
    with pytest.raises(af.SpecificationError, match=r"other data.*another folder"):
        draw(quiet_fit(OTHER_DATA[change](table)), tmp_path)


def test_other_types_covariates_options_and_clusters_are_refused(tmp_path):
    table = TABLE.assign(type=TABLE["bidder"] % 2)
    fit = quiet_fit(table, covariates="x")
    draw(fit, tmp_path, cluster="county")
    for other in (
        quiet_fit(swapped(table, "type", 0, 1), covariates="x"),
        quiet_fit(table.assign(x=table["x"] + 1e-5 * (table["auction"] == 3)), covariates="x"),
        quiet_fit(table, covariates="x", risk_aversion=1e-7),
    ):
        with pytest.raises(af.SpecificationError, match="another folder"):
            draw(other, tmp_path, cluster="county")
    with pytest.raises(af.SpecificationError, match="another folder"):
        draw(fit, tmp_path, cluster=(table["auction"] + 1) % 200 // 5)


def test_row_order_labels_threads_and_last_digits_do_not_matter(tmp_path):
    fit = quiet_fit(TABLE, covariates="log(x)")
    first = draw(fit, tmp_path, 4).std_errors
    shuffled = TABLE.sample(frac=1, random_state=0).astype({"auction": str})
    for same in (
        quiet_fit(shuffled, covariates="log(x)", threads=1),
        quiet_fit(TABLE.assign(x=np.nextafter(TABLE["x"], 9)), covariates="log(x)"),
        af.load(fit.save(tmp_path / "fit")),
    ):
        pd.testing.assert_series_equal(draw(same, tmp_path, 4).std_errors, first, check_exact=True)


def float_arrays(item):
    if isinstance(item, np.ndarray):
        yield from [item] * (item.dtype.kind == "f" and item.size > 0)
    elif isinstance(item, list | tuple) or hasattr(item, "__dataclass_fields__"):
        parts = item if isinstance(item, list | tuple) else vars(item).values()
        for part in parts:
            yield from float_arrays(part)


@pytest.mark.parametrize(
    "path",
    sorted(set(FIXTURES.glob("*-2.auctionfit")) - set(FIXTURES.glob("*partitioned*"))),
    ids=lambda p: p.stem,
)
def test_every_model_is_tied_to_each_array_that_it_draws_from(path):
    refit = af.load(path)._resampler()[0]
    fingerprint = Fingerprint.of(refit)
    assert fingerprint.matches(Fingerprint.of(af.load(path)._resampler()[0]))
    arrays = list(float_arrays(refit))
    assert arrays
    for array in arrays:
        array.flags.writeable = True
        before = array.flat[-1]
        array.flat[-1] = before + 1e-4 * max(abs(before), 1) if np.isfinite(before) else 1.0
        assert not fingerprint.matches(Fingerprint.of(refit))
        array.flat[-1] = before


def test_a_wild_bid_hides_no_other_change():
    bids = np.append(np.linspace(1, 2, 100_000), 1e29)
    assert not Fingerprint.of(bids).matches(
        Fingerprint.of(bids + 1e-4 * (np.arange(bids.size) == 7))
    )


def test_a_folder_whose_fingerprint_cannot_tell_is_refused(tmp_path):
    fit = quiet_fit(TABLE)
    draw(fit, tmp_path)
    (path,) = tmp_path.iterdir()
    rewritten(path, lambda document: document["content"].update(fingerprint="0" * 64))
    with pytest.raises(af.SpecificationError, match="another version"):
        draw(fit, tmp_path)
    rewritten(path, lambda document: document["content"].pop("fingerprint"))
    with pytest.raises(af.DataError, match="damaged"):
        draw(fit, tmp_path)
    shutil.rmtree(tmp_path)
    assert draw(fit, tmp_path).interval("value_quantile", 0.5)["std_error"].item() > 0
