"""Line items add up to the bids that they were split from, and whatever is odd is reported."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import auctionfit as af
from auctionfit.errors import AssumptionWarning, DroppedRowsWarning, RepeatedRowsWarning
from tests.support.formats import write_xlsx
from tests.support.lettings import ENGINEER, line_items, sealed_bids, with_estimates

BIDS = sealed_bids(20).sort_values(["auction", "bidder"], ignore_index=True)
BIDS["bid"] = (1001.01 * BIDS["bid"]).round(2)
LINES = line_items(BIDS)
FIRST = BIDS.loc[0, "bidder"]


def assert_sums(table, expected=BIDS):
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize("items", [["item"], []])
def test_lines_add_up_to_the_cent_in_any_order(items):
    lines = LINES[["auction", "bidder", "bid", *items]]
    for table in lines, lines.sample(frac=1, random_state=0), pl.from_pandas(lines):
        assert_sums(af.sum_lines(table))


def test_names_and_constant_columns_are_kept_and_the_estimate_becomes_a_column():
    every = with_estimates(BIDS)
    names = {"auction": "Contract", "bidder": "Vendor", "bid": "Extension"}
    lines = line_items(every).eval("county = auction % 3").rename(columns=names)
    before = lines.copy()
    sums = af.sum_lines(lines, **names, estimate_bidder="ENGINEER\u2019S ESTIMATE")
    estimates = every[every["bidder"] == ENGINEER].set_index("auction")["bid"]
    expected = BIDS.eval("county = auction % 3").assign(estimate=BIDS["auction"].map(estimates))
    assert_sums(sums, expected.rename(columns=names))
    assert_sums(lines, before)
    with pytest.raises(af.DataError, match='Did you mean "Engineer\'s Estimate"'):
        af.sum_lines(lines, **names, estimate_bidder="Engineer Est")
    with pytest.warns(AssumptionWarning, match="counts as a bidder"):
        af.sum_lines(lines, **names)


def test_a_contract_without_an_estimate_or_a_bidder_is_reported():
    every = with_estimates(BIDS)
    lacking = every["auction"] == np.where(every["bidder"] == ENGINEER, 0, 1)
    lines = line_items(every[~lacking])
    with pytest.warns(af.AuctionFitWarning) as caught:
        sums = af.sum_lines(lines, estimate_bidder=ENGINEER)
    said = " ".join(str(warning.message) for warning in caught)
    assert "no bidder: 1 auction (1)" in said
    assert "no estimate for 1 auction (0)" in said
    assert sums["estimate"].isna().equals(sums["auction"] == 0)


def test_unit_prices_are_multiplied_by_quantities():
    lines = (
        LINES.eval("quantity = 2 ** item").eval("unit_price = bid / quantity").drop(columns="bid")
    )
    sums = af.sum_lines(lines, bid="unit_price", quantity="quantity")
    assert sums["unit_price"].tolist() == BIDS["bid"].tolist()
    with pytest.warns(AssumptionWarning, match="If it holds unit prices"):
        af.sum_lines(lines, bid="unit_price")


@pytest.mark.parametrize(
    "lines",
    [LINES.drop(2), LINES.drop(2).drop(columns="item"), LINES.assign(bid=LINES["bid"].drop(2))],
)
def test_a_bidder_with_a_missing_line_is_named_and_marked(lines):
    with pytest.warns(AssumptionWarning, match=rf"missing or blank in 1 bid \({FIRST} in 0\)"):
        sums = af.sum_lines(lines)
    assert sums["incomplete"].tolist() == [True] + [False] * (len(BIDS) - 1)
    assert sums.loc[0, "bid"] == pytest.approx(BIDS.loc[0, "bid"] - LINES.loc[2, "bid"])
    with pytest.warns(DroppedRowsWarning, match="left blank"):
        assert af.sum_lines(lines, drop_incomplete=True)["bid"].isna().equals(sums["incomplete"])


def test_unit_prices_are_told_from_extensions_by_the_other_columns():
    lines = LINES.eval("Menge = 2 ** item").eval("p = bid / Menge")
    assert_sums(af.sum_lines(lines))
    for table, options, remedy in [
        (lines, {"bid": "p"}, "pass bid='bid'"),
        (lines.drop(columns="bid"), {"bid": "p"}, "pass quantity='Menge'"),
        (lines, {"quantity": "Menge"}, "leave out quantity="),
    ]:
        with pytest.warns(AssumptionWarning, match=remedy):
            af.sum_lines(table, **options)


def test_a_lump_sum_is_an_item_and_a_column_of_totals_is_compared():
    assert_sums(af.sum_lines(LINES.assign(unit=np.where(LINES["item"] == 3, "Sum", "m2"))))
    lines = LINES.assign(stated=BIDS["bid"].repeat(6).to_numpy()).query("auction > 0 or item < 5")
    with pytest.warns(AssumptionWarning, match="do not add up to column 'stated' in . bids"):
        af.sum_lines(lines)


def test_alternates_are_reported():
    lines = LINES.assign(item=LINES["item"].mask(LINES.index == 5, 7))
    with pytest.warns(AssumptionWarning, match=r"1 auction \(0\), as with alternates"):
        assert_sums(af.sum_lines(lines))
    for name, label in ("Alt Code", "A"), ("Los", "1."), ("Section", "Alternate "):
        with pytest.warns(AssumptionWarning, match=f"differ in column {name!r} were added"):
            af.sum_lines(
                LINES.assign(**{name: LINES["item"].map({5: f"{label}1", 6: f"{label}2"})})
            )


@pytest.mark.parametrize(
    "label", ["Total bid", "Zwischensumme", "Summe", "Sous-total", "合計", None]
)
def test_rows_of_totals_are_not_added(label):
    lines = LINES.assign(item=LINES["item"].map("Item {}".format))
    with pytest.warns(DroppedRowsWarning, match=f"Not added: {len(BIDS)} rows"):
        assert_sums(af.sum_lines(pd.concat([lines, BIDS.assign(item=label)], ignore_index=True)))


def test_a_total_on_every_line_and_a_copied_line_count_once():
    with pytest.warns(AssumptionWarning, match="taken once, as the total"):
        assert_sums(af.sum_lines(LINES.assign(bid=BIDS["bid"].repeat(6).to_numpy())))
    with pytest.warns(RepeatedRowsWarning, match="Not added: 1 row alike"):
        assert_sums(af.sum_lines(pd.concat([LINES, LINES[:1]], ignore_index=True)))


def test_a_line_without_a_bidder_is_reported_and_text_is_refused():
    extra = pd.DataFrame({"auction": [0], "bid": [5.0], "item": [1]})
    with pytest.warns(DroppedRowsWarning, match="1 row with no bidder"):
        assert_sums(af.sum_lines(pd.concat([LINES, extra], ignore_index=True)))
    with pytest.raises(af.DataError, match="mostly text"):
        af.sum_lines(LINES.assign(bid="$5"))


def test_workbooks_of_lettings_give_the_markups_in_one_command(run):
    every = with_estimates(sealed_bids(120))
    estimates = every.groupby("auction")["bid"].transform("last")
    scale = np.random.default_rng(0).integers(10, 1000, 120)[every["auction"]]
    every["bid"] = (every["bid"].mask(every["bid"] == estimates, 100) * scale).round(2)
    Path("days").mkdir()
    for day, lines in line_items(every, 3).groupby(
        lambda row: every.loc[row // 3, "auction"] // 40
    ):
        write_xlsx(lines.eval("auction = auction % 40"), Path("days", f"{day}.xlsx"))
    flags = f'--sum-lines --estimate-bidder "{ENGINEER}" --procurement --covariates log(estimate)'
    status, output, _ = run("first-price", "days/*.xlsx", *shlex.split(flags), "--out", "fit")
    assert status == 0
    assert "Found in more than one file: 40 auction labels" in output
    rows = pd.read_csv("fit/values.csv")
    assert len(rows) == len(every) - 120
    count = rows.groupby(["file", "auction"])["bid"].transform("size")
    cost = (count * rows["bid"] - 1.1 * rows["estimate"]) / (count - 1)
    assert (rows["value"] / cost - 1).abs().median() < 0.01
