"""A fit of partitioned data agrees with that in memory, however the rows are laid out."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit import cli
from tests.support import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::auctionfit.AuctionFitWarning")

COUNTS = {"auctions": 2500, "n_bidders": [2, 3, 5], "scale_spread": 0.5, "seed": 0}
TABLE = af.simulate.first_price(stats.lognorm(0.5), **COUNTS).eval("year = auction // 500")
MODEL = af.FirstPrice(covariates="log(scale) + C(year)")


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("auctionfit.data.partitions._CELLS", 20_000)


def agree(model, table, path, **roles):
    table.to_parquet(path / "a.parquet", index=False, row_group_size=701)
    found, whole = model.fit(path, **roles), model.fit(table, **roles)
    assert len(found._rows.parts.parts) > 1
    pd.testing.assert_series_equal(found.params, whole.params, atol=1e-9)
    assert_allclose(found.values, whole.values, rtol=1e-6, atol=1e-7)
    assert_allclose(found.value_quantile([0.6, 0.9]), whole.value_quantile([0.6, 0.9]), rtol=1e-6)
    assert found.dropped["reason"].tolist() == whole.dropped["reason"].tolist()
    return found


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"covariates": "scale", "homogenization": "additive", "procurement": True},
        {"covariates": "log(scale)", "known_count": False},
        {"covariates": "log(scale)", "risk_aversion": "estimate"},
    ],
)
def test_sorted_rows_whose_auctions_straddle_the_parts(options, tmp_path):
    agree(af.FirstPrice(**options), TABLE, tmp_path)


def test_shuffled_untidy_rows_with_names_and_outliers(tmp_path):
    table = TABLE.sample(frac=1, random_state=0, ignore_index=True)
    table["auction"] = "sale " + table["auction"].astype(str)
    table.loc[:20, "bid"], table.loc[21:23, "bid"], table.loc[24, "auction"] = np.nan, 1e12, None
    found = agree(MODEL, pd.concat([table, table[100:105]], ignore_index=True), tmp_path)
    assert found.diagnostics["dropped"]["rows"].sum() == len(found.dropped) > 25
    assert found.diagnostics["warnings"]["message"].str.contains("about 3 bids").any()


@pytest.mark.parametrize("procurement", [False, True])
def test_types_and_winning_bids(procurement, tmp_path):
    values, sets = {"a": stats.uniform(1), "b": stats.uniform(1, 2)}, [{"a": 2}, {"a": 1, "b": 2}]
    table = af.simulate.first_price(
        values, auctions=3000, n_bidders=sets, procurement=procurement, seed=0
    )
    model, table = (
        af.FirstPrice(procurement=procurement),
        table.sort_values(["n_b", "auction"], ignore_index=True),
    )
    agree(model, table.assign(bid=table["bid"].round(3)), tmp_path)
    winners = table.sort_values("bid", ascending=procurement).drop_duplicates("auction")
    agree(model, winners.reset_index(drop=True), tmp_path, n_bidders={"a": "n_a", "b": "n_b"})


def test_a_hive_folder_is_valued_saved_and_reported(tmp_path):
    TABLE.to_parquet(tmp_path / "bids", partition_cols=["year"], index=False)
    cli.app(
        [
            "first-price",
            str(tmp_path / "bids"),
            "--covariates",
            MODEL.covariates,
            "--out",
            str(tmp_path / "out"),
        ],
        standalone_mode=False,
    )
    whole, rows = MODEL.fit(TABLE), pd.read_parquet(tmp_path / "out" / "values")
    assert_allclose(rows["value"], whole.values, rtol=1e-6)
    assert rows["row"].tolist() == list(range(len(TABLE)))
    back = af.load(tmp_path / "out" / "result.auctionfit")
    assert back.optimal_reserve() == pytest.approx(whole.optimal_reserve(), rel=1e-4)
    assert f"{len(TABLE):,} bids in 2,500 auctions" in str(back.summary())
    assert len(back.plot().axes) == 8
    pyplot.close("all")
    with pytest.raises(af.DataError, match="holds no rows"):
        back.write_values(tmp_path / "more")


def test_what_needs_memory_is_refused(tmp_path):
    with pytest.raises(af.DataError, match="no rows"):
        MODEL.fit(tmp_path)
    TABLE.eval("reserve = scale").query("bid >= reserve").to_parquet(tmp_path / "a.parquet")
    with pytest.raises(af.SpecificationError, match="reserve binds"):
        MODEL.fit(tmp_path)
    with pytest.raises(af.SpecificationError, match="textbook"):
        af.FirstPrice(method="textbook").fit(tmp_path)
    with pytest.raises(af.DataError, match="table in memory"):
        af.Externalities().fit(tmp_path)
    found = MODEL.fit(tmp_path, reserve=False, n_bidders=False)
    with pytest.raises(af.SpecificationError, match="already in use"):
        found.write_values(tmp_path)
    with pytest.raises(af.SpecificationError, match="no bootstrap draws"):
        found.interval("revenue")
    (tmp_path / "a.parquet").write_bytes(b"damaged")
    with pytest.raises(af.DataError, match="cannot be read"):
        MODEL.fit(tmp_path)


def test_the_saved_file_of_format_2_still_opens(tmp_path):
    path = FIXTURES / "first-price-partitioned-2"
    fit, expected = (
        af.load(path.with_suffix(".auctionfit")),
        json.loads(path.with_suffix(".json").read_text()),
    )
    assert_allclose(fit.params, expected["params"])
    assert_allclose(fit.value_quantile([0.2, 0.8]), expected["quantiles"])
    assert fit.summary().facts["Data"] == expected["data"]
    assert fit.report(tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 6
