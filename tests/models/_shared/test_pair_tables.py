"""Piles, typing errors, ties and columns given for one stage, in both sequential models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from tests.support.pair_factor import MODELS, fit, scaled, unrelated_objects, warned

both = pytest.mark.parametrize("kind", MODELS)
SIZE = {"covariates": "log(size)"}


def with_size(kind, deviation=1.0, **design):
    table = scaled(unrelated_objects(kind, 250, **design), deviation)
    return table.assign(size=np.exp(table.pop("log_factor"))).drop(columns="true_value")


@both
@pytest.mark.parametrize("stage", [1, 2])
def test_a_pile_is_found_whatever_the_covariates(kind, stage):
    table = with_size(kind, 0.3)
    rows = table["stage"] == stage

    def floored(unit, share):
        ratios = table["bid"] / unit
        floor = unit * round(ratios[rows].quantile(share), 2)
        return table.assign(bid=table["bid"].where(~rows, np.maximum(table["bid"], floor)))

    with pytest.raises(af.DataError, match="piled on one amount"):
        fit(kind, floored(1, 0.2), **SIZE)
    with pytest.raises(af.DataError, match="times column 'size'"):
        fit(kind, floored(table["size"], 0.2), **SIZE)
    reserve = (
        table.groupby(["auction", "stage"])["bid"]
        .transform("min")
        .where(rows & (table["auction"] < 120), 0.1)
    )
    with pytest.raises(af.DataError, match="piled on column 'reserve'"):
        fit(kind, table.assign(reserve=reserve))
    assert warned(fit(kind, floored(1, 0.06), **SIZE), "distorts values near it")


@both
@pytest.mark.parametrize("procurement", [False, True])
@pytest.mark.parametrize("options", [SIZE, {}], ids=["covariates", "plain"])
def test_a_bid_mistyped_a_thousandfold_is_named(kind, procurement, options):
    values = stats.lognorm(0.6, scale=2)
    table = with_size(kind, 1.5 * bool(options), values=values, procurement=procurement)
    rows = np.sort([table.index[table["stage"] == s][i] for s in (1, 2) for i in (20, 140)])
    assert not warned(fit(kind, table, procurement=procurement, **options), "Far from all")
    table.loc[rows, "bid"] *= [1e3, 1e-3, 1e-3, 1e3]
    found = fit(kind, table, procurement=procurement, **options)
    assert warned(found, f"Far from all others: 4 bids (rows {rows[0]}, {rows[1]}")


@both
def test_a_count_stated_for_the_second_stage_is_held_to(kind):
    table = with_size(kind, 0)
    second = table["stage"] == 2
    for first in 3, np.nan:
        counts = np.where(second, 3 + (table["auction"] < 10), first)
        assert set(fit(kind, table.assign(n_bidders=counts)).dropped["auction"]) == set(range(10))
    with pytest.raises(af.DataError, match="differs between the stages"):
        fit(kind, table.assign(n_bidders=3 + second))
    assert fit(kind, table.assign(n_bidders=table["n_bidders"].mask(second))).dropped.empty


@both
@pytest.mark.parametrize("stage", [1, 2])
def test_covariates_given_for_one_stage_describe_the_pair(kind, stage):
    table = with_size(kind).assign(region=lambda t: np.array(list("abc"))[t["auction"] % 3])
    blank = table.assign(**table[["size", "region"]].where(table["stage"] == stage))
    found, expected = (fit(kind, t, covariates="log(size) + region") for t in (blank, table))
    assert found.dropped.empty
    assert_allclose(found.values, expected.values)


def test_a_covariate_of_each_object_is_not_taken_from_the_other():
    table = with_size("sealed").eval("size = size * stage")
    table.loc[(table["auction"] == 5) & (table["stage"] == 2), "size"] = np.nan
    assert set(fit("sealed", table, **SIZE).dropped["auction"]) == {5}


MARKS = {
    "flag": lambda won, table: won.astype(int),
    "words": lambda won, table: np.where(won, "ja", "nein"),
    "rank": lambda won, table: np.where(won, 1, 2 + table["bidder"].str.len() % 2),
    "lone entry": lambda won, table: table["bid"].where(won),
    "name": lambda won, table: (
        table["bidder"].where(won).groupby([table["auction"], table["stage"]]).transform("first")
    ),
}


@both
@pytest.mark.parametrize("marks", MARKS)
def test_a_tied_first_auction_goes_to_the_marked_winner(kind, marks):
    table = with_size(kind, 0).assign(bidder=lambda t: "firm " + t["bidder"].astype(str))
    auctions = table.groupby(["auction", "stage"])["bid"]
    place, best = auctions.rank(ascending=False), auctions.transform("max")
    ties = (place == 2) & (table["stage"] == 1) & (table["auction"] < 12)
    tied, near = (table.assign(bid=table["bid"].mask(ties, best - gap)) for gap in (0, 1e-9))
    assert set(fit(kind, tied).dropped["auction"]) == set(range(12))

    tied["result"] = MARKS[marks](place == 1, tied)
    found = fit(kind, tied, {"winner": "result"})
    assert found.dropped.empty
    pd.testing.assert_series_equal(found.params, fit(kind, near).params, atol=2e-3)


@both
def test_a_pair_whose_first_object_went_to_a_worse_bid_is_reported(kind):
    table = with_size(kind, 0)
    place = table.groupby(["auction", "stage"])["bid"].rank(ascending=False)
    passed_over = (table["auction"] < 15) & (table["stage"] == 1)
    found = fit(kind, table.assign(winner=place == 1 + passed_over))
    assert set(found.dropped["auction"]) == set(range(15))
    assert found.dropped["reason"].str.contains("did not bid best").all()


@both
@pytest.mark.parametrize("formula", ["log(size)", "log_size"])
def test_a_pile_on_a_multiple_is_found_in_rounded_amounts(kind, formula):
    table = with_size(kind, 0.3).eval("log_size = log(size)")
    floor = table["size"] * (table["bid"] / table["size"]).quantile(0.2)
    with pytest.raises(af.DataError, match=r"times .*column '.*size'"):
        fit(
            kind,
            table.assign(bid=(100 * np.maximum(table["bid"], floor)).round(2)),
            covariates=formula,
        )
    assert not warned(
        fit(kind, table.assign(bid=table["bid"].round(2)), covariates=formula), "piled"
    )


@both
def test_many_mistyped_bids_do_not_hide_each_other(kind):
    table = with_size(kind, 0)
    table.loc[::13, "bid"] /= 1000
    assert warned(fit(kind, table), f"Far from all others: {len(table[::13])} bids")
