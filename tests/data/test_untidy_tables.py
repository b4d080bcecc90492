"""Each flaw in a table gives a right answer, a row in `dropped`, or an error that names it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import auctionfit as af
from tests.support.first_price import markup_error, power_bids, quiet_fit, uniform, warned, winners


@pytest.fixture
def table():
    table = uniform(600)
    return table.assign(x=np.random.default_rng(1).lognormal(size=600)[table["auction"]])


def reasons(fit):
    assert fit.values.isna().sum() == len(fit.dropped)
    return fit.dropped["reason"].value_counts().to_dict()


def counts(fit):
    return fit.diagnostics["groups"]["bidders"].tolist()


@pytest.mark.parametrize(
    ("amount", "reason"),
    [
        (np.nan, "bid is missing"),
        (0, "bid is not positive"),
        (-5, "bid is not positive"),
        (np.inf, "bid is infinite"),
        (1.7e38, "bid is too large or too small to be money"),
    ],
)
def test_an_unusable_bid_is_dropped_but_its_bidder_still_counts(table, amount, reason):
    table.loc[::8, "bid"] = amount
    with pytest.warns(af.errors.DroppedRowsWarning, match=f"{reason}: 300"):
        fit = af.FirstPrice(covariates="log(x)").fit(table)
    assert reasons(fit) == {reason: 300}
    assert fit.dropped.index.equals(table.index[::8])
    assert counts(fit) == ["4"]
    assert np.abs(fit.values - table["truth"]).mean() < 0.01


def test_one_bid_auctions_and_rows_without_an_auction_are_dropped(table):
    extra = pd.DataFrame({"auction": [-1, np.nan], "bidder": 0, "bid": 1.5, "reason": "mine"})
    fit = quiet_fit(pd.concat([table, extra], ignore_index=True))
    assert reasons(fit) == {"the auction has one bidder": 1, "auction is missing": 1}
    assert fit.dropped["input_reason"].tolist() == ["mine", "mine"]
    assert_allclose(fit.values[:-2], quiet_fit(table).values)


@pytest.mark.parametrize("roles", [{}, {"bidder": False, "n_bidders": "n"}])
def test_a_duplicated_row_is_no_rival(table, roles):
    table["n"] = 4
    fit = quiet_fit(pd.concat([table, table[::50]]), roles)
    assert reasons(fit) == {"duplicate row": 48}
    assert_allclose(fit.values[: len(table)], quiet_fit(table).values)


def test_a_tie_is_no_duplicate(table):
    table.loc[1, "bid"] = table.loc[0, "bid"]
    named = af.FirstPrice().fit(table)
    with pytest.warns(af.errors.RepeatedRowsWarning, match=r"\(row 1\).*bidder="):
        nameless = af.FirstPrice().fit(table[["auction", "bid"]])
    assert counts(named) == counts(nameless) == ["4"]
    assert named.values[0] == named.values[1] == nameless.values[1]


def test_a_bidder_with_two_amounts_counts_once_and_gets_no_value(table):
    fit = quiet_fit(pd.concat([table, table[:1].assign(bid=1.3)], ignore_index=True))
    assert reasons(fit) == {"the bidder has different bids in the auction": 2}
    assert counts(fit) == ["4"]


def test_of_a_bidders_two_rows_the_usable_one_is_kept(table):
    fit = quiet_fit(pd.concat([table[:1].assign(bid=np.nan), table], ignore_index=True))
    assert_allclose(fit.values[1:], quiet_fit(table).values)


def test_bidders_without_a_name_are_different_bidders(table):
    table["bidder"] = table["bidder"].map({0: "a", 1: "", 2: "", 3: None})
    assert counts(af.FirstPrice().fit(table)) == ["4"]


def test_an_auction_whose_stated_count_is_wrong_is_dropped(table):
    table["n_bidders"] = (
        table["auction"].map({0: 3, 1: 5, 2: 2.5, 3: np.nan}).where(table["auction"] < 4, 4)
    )
    assert reasons(quiet_fit(table)) == {
        "the stated bidder count contradicts the rows": 8,
        "n_bidders is not a possible number of bidders": 4,
    }


@pytest.mark.parametrize("twin", ["Caf\u00e9", "caf\u00e9.", "cafe\u0301"])
def test_types_that_look_alike_are_named(twin):
    table = power_bids(300, [(1, 1)]).replace({"type": {"strong": "caf\u00e9"}})
    assert "AssumptionWarning" not in warned(quiet_fit(table))
    table["type"] = table["type"].mask((table["type"] != "weak") & (table["auction"] < 100), twin)
    with pytest.warns(af.errors.AssumptionWarning, match="look alike"):
        af.FirstPrice().fit(table)


def test_an_auction_with_an_unclear_type_is_dropped():
    table = power_bids(300, [(1, 1)])
    table.loc[0, "type"] = None
    fit = quiet_fit(pd.concat([table, table[2:3].assign(type="strong")]))
    assert reasons(fit) == {
        "a bidder of the auction has no type": 2,
        "a bidder of the auction is listed under two types": 2,
        "duplicate row": 1,
    }


def test_unusable_covariates_drop_their_auctions(table):
    table.loc[0:3, "x"], table.loc[4:7, "x"], table.loc[8, "x"], table.loc[12, "x"] = (
        np.nan,
        0,
        9,
        np.nan,
    )
    fit = quiet_fit(table, covariates="log(x)")
    assert reasons(fit) == {
        "x is missing": 4,
        "log(x) is not finite": 4,
        "the auction's rows disagree on x": 4,
    }


def test_formulas_take_splines_text_and_odd_names(table):
    table = table.rename(columns={"x": "lot size"})
    table["region"] = pd.Categorical(np.where(table["auction"] % 2, "n", "s"), ["e", "n", "s"])
    table["age"] = table["auction"] % 11
    fit = af.FirstPrice(covariates="0 + log(`lot size`) + region + bs(age, df=4)").fit(table)
    assert len(fit.params) == 6
    assert markup_error(fit, table) < 0.1


@pytest.mark.parametrize("extra", ["I(2 * log(x) + 1)", "constant", "n"])
def test_a_collinear_covariate_is_named_and_changes_no_value(extra):
    table = uniform(600, (2, 4)).assign(constant=0.1, x=lambda t: 1 + t["auction"] % 9)
    table["n"] = table.groupby("auction")["bid"].transform("size")
    with pytest.warns(af.errors.CollinearityWarning):
        fit = af.FirstPrice(covariates=f"log(x) + {extra}").fit(table)
    assert np.isnan(fit.params[extra])
    assert_allclose(fit.values, quiet_fit(table, covariates="log(x)").values, rtol=1e-9)


@pytest.mark.parametrize("homogenization", ["multiplicative", "additive"])
def test_a_wild_outlier_is_named_and_leaves_the_rest_alone(table, homogenization):
    model = af.FirstPrice(covariates="x", homogenization=homogenization)
    clean = model.fit(table)
    table.loc[10, "bid"] *= 1e8
    with pytest.warns(af.errors.OutlierWarning, match=r"\(row 10\)"):
        fit = model.fit(table)
    assert fit.diagnostics["outliers"].index.tolist() == [10]
    assert fit.values[10] >= table.loc[10, "bid"]
    assert_allclose(fit.values.drop(10), clean.values.drop(10), rtol=0.01)


@pytest.mark.parametrize("auctions", [5000, 60_000])
def test_a_small_pile_gets_no_value_but_still_has_to_be_beaten(auctions):
    table = uniform(auctions, (2,))
    table.loc[::20, "bid"] = 1.25
    with pytest.warns(af.AuctionFitWarning):
        fit = af.FirstPrice().fit(table)
    assert "MassPointWarning" in warned(fit)
    assert reasons(fit) == {"bid is piled on one amount with many others": auctions // 10}
    best_response = 2 * table["bid"] - 1 + (table["bid"] > 1.25) * 0.05 / (0.95 * 2)
    assert np.abs(fit.values - best_response).mean() < 0.01


@pytest.mark.parametrize("share", [1.0, 0.3])
def test_rounded_bids_are_no_pile(share):
    table = uniform(5000)
    rounded = np.random.default_rng(2).uniform(size=len(table)) < share
    table["bid"] = table["bid"].mask(rounded, (table["bid"] * 40).round() / 40)
    fit = af.FirstPrice().fit(table)
    assert (fit.values - table["bid"]).mean() == pytest.approx(0.125, rel=0.03)


def test_a_tiny_sample_warns():
    with pytest.warns(af.errors.SmallSampleWarning, match="Only 40 bids"):
        af.FirstPrice().fit(uniform(10))


def test_negative_costs_warn(table):
    table["bid"] = np.random.default_rng(0).uniform(0.01, 1, len(table))
    with pytest.warns(af.errors.ModelFitWarning, match="costs are negative"):
        af.FirstPrice(procurement=True).fit(table)


def test_a_warning_points_at_the_users_line(table):
    table.loc[0, "bid"] = np.nan
    with pytest.warns(af.errors.DroppedRowsWarning) as caught:
        af.FirstPrice().fit(table)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda t: t.to_numpy(), {}, "takes a pandas, Polars or Arrow table"),
        (lambda t: t[:0], {}, "no rows"),
        (lambda t: t.rename(columns={"bid": "Bids"}), {}, "Did you mean 'Bids'"),
        (lambda t: t.rename(columns={"x": "bid"}), {}, "Several columns are named 'bid'"),
        (lambda t: t.assign(bid=np.nan), {}, r"No row can be used \(bid is missing"),
        (
            lambda t: t.assign(bid=t["bid"].astype(object).mask(t.index == 7, "1,200")),
            {},
            "'1,200', in row 7",
        ),
        (lambda t: t.assign(bid=True), {}, "needs numbers"),
        (lambda t: t.assign(bid=100), {}, "piled on one amount, 100"),
        (lambda t: t.assign(bid=t["bid"].clip(upper=1.6)), {}, "piled on one amount, 1.6"),
        (lambda t: t[:4], {}, "Too few distinct bids"),
        (lambda t: t.assign(n_bidders=6), {}, "contradicts the rows in 600 of 600"),
        (winners, {}, "name the column of bidder counts"),
        (
            lambda t: winners(t).assign(n_bidders=4, type=lambda w: w["bidder"]),
            {},
            "a column for each type",
        ),
        (lambda t: t.assign(bidder=t["bidder"] // 2), {}, "not single-object"),
        (lambda t: pd.concat([t, t]).drop(columns="bidder"), {}, "stacked twice"),
        (lambda t: t.assign(type=t.index), {}, "few types"),
        (lambda t: t, {"covariates": "log(size)"}, "no column 'size' for covariates="),
        (lambda t: t, {"covariates": "truth"}, "'truth' must be the same for all bids"),
        (lambda t: t, {"covariates": "C(auction)"}, "600 categories"),
        (lambda t: t, {"covariates": "nonsense(x)"}, "cannot be evaluated"),
    ],
)
def test_an_unusable_table_is_refused(table, spoil, options, message):
    with pytest.raises(af.DataError, match=message):
        quiet_fit(spoil(table), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "fast"}, "'compiled', 'python'"),
        ({"risk_aversion": 1}, "not including, 1"),
        ({"procurement": "no"}, "True or False"),
        ({"covariates": "bid ~ x"}, "right-hand side"),
        ({"covariates": "log(x"}, "not a formula"),
        ({"covariates": ["x"]}, "right-hand side"),
        ({"bandwidth": 0.1}, "textbook estimator only"),
        ({"method": "textbook", "bandwidth": -1}, "positive number"),
    ],
)
def test_a_bad_option_is_refused_before_any_data(options, message):
    with pytest.raises(af.SpecificationError, match=message):
        af.FirstPrice(**options)


def test_caltrans_runs_as_it_is(caltrans):
    bids, options = pd.read_csv(caltrans), {"procurement": True, "covariates": "log(estimate)"}
    roles = {"auction": "proj_id", "bid": "bidamount"}
    assert reasons(quiet_fit(bids, roles, **options)) == {"the auction has one bidder": 36}

    roles |= {"bidder": "co_id", "type": "sbpref_act", "n_bidders": {1: "sbnum", 0: "lbnum"}}
    fit = quiet_fit(bids, roles, **options)
    assert reasons(fit)["duplicate row"] == 20
    assert len(fit.dropped) < 0.06 * len(bids)
    assert not (fit.values > bids["bidamount"]).any()
    assert 0.9 < fit.params["log(estimate)"] < 1.05
