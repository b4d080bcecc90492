"""Fixed effects that are absorbed: against dummies, against the truth, and when they are many."""

import re
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import auctionfit as af
from tests.support.first_price import quiet_fit, two_uniforms, uniform, warned, with_effects


def least_squares(table):
    """The coefficients of the dummies, by NumPy."""
    sizes = table.groupby("auction")["bid"].transform("size")
    columns = {"C(county)": table["county"], "C(year)": table["year"], "n_bidders": sizes}
    matrix = pd.concat(
        pd.get_dummies(column, drop_first=True, dtype=float).T.rename(
            lambda level, name=name: f"{name}[{'T.' * ('C' in name)}{level}]"
        )
        for name, column in columns.items()
    ).T.assign(**{"log(x)": np.log(table["x"]), "one": 1.0})
    solution = np.linalg.lstsq(matrix.to_numpy(), np.log(table["bid"]))[0]
    return pd.Series(solution, matrix.columns).drop("one")


@pytest.mark.parametrize("counties", [40, 350])
@pytest.mark.parametrize("backend", ["compiled", "python"])
def test_both_spellings_give_the_least_squares_of_dummies(counties, backend):
    table = with_effects(uniform(1500, (2, 4)), counties)
    shown, hidden = (
        quiet_fit(table, covariates=text, backend=backend)
        for text in ("log(x) + C(county) + C(year)", "log(x) | county + year")
    )
    expected = least_squares(table)
    assert_allclose(shown.params[expected.index], expected, atol=1e-8)
    assert len(shown.params) == len(expected)
    assert list(hidden.params.index) == ["log(x)", "n_bidders[4]"]
    assert_allclose(hidden.params, expected[hidden.params.index], atol=1e-8)
    assert_allclose(hidden.values, shown.values, rtol=1e-7)
    assert_allclose(hidden.revenue(), shown.revenue(), rtol=1e-7)


def test_spellings_of_the_effects():
    table = with_effects(uniform(900), 5).assign(cell=lambda t: t["county"] * 10_000 + t["year"])
    table["my cell"] = "c" + table["cell"].astype(str)
    expected = quiet_fit(table, covariates="log(x) + C(cell)").values
    for effects in "county^year", "county : C(year)", "`my cell`", "C(cell) + cell + year":
        assert_allclose(quiet_fit(table, covariates=f"log(x)|{effects}").values, expected, 1e-8)
    alone = (quiet_fit(table, covariates=text) for text in ("| cell", "1 | cell", "C(cell)"))
    assert np.ptp([fit.values.sum() for fit in alone]) < 1e-6
    assert len(quiet_fit(table, covariates="I((x > 1) | (year > 2003)) | county").params) == 1


@pytest.mark.parametrize("text", ["x | log(year)", "x |", "x | year | county", "x | year - 1"])
def test_only_columns_follow_the_bar(text):
    with pytest.raises(af.SpecificationError, match="After the bar"):
        af.FirstPrice(covariates=text)


def test_other_models_read_the_bar_too():
    table = af.simulate.sequential_first_price(pairs=600, seed=0)
    table = table.assign(year=table["auction"] % 3, bid=table["bid"] + 1)
    with pytest.warns(af.errors.MassPointWarning):  # The lowest second bids round to 1.
        fits = [af.SequentialFirstPrice(covariates=x).fit(table) for x in ("| year", "C(year)")]
    assert_allclose(fits[0].values, fits[1].values)


def test_what_the_effects_absorb_gets_no_coefficient():
    table = with_effects(uniform(4000), 400)
    table = table.assign(area=np.sqrt(table["county"]), state=table["county"] // 50)
    plain = quiet_fit(table, covariates="log(x) | county")
    fit = quiet_fit(table, covariates="log(x) + area + C(state) + C(year) + C(county)")
    assert "CollinearityWarning" in warned(fit)
    missing = fit.params.isna()
    assert missing[["area", "C(state)[T.1]", "C(county)[T.50]"]].all()
    assert not missing[["log(x)", "C(year)[T.2001]", "C(county)[T.49]"]].any()
    assert_allclose(
        quiet_fit(table, covariates="log(x) + area | state + county").values, plain.values
    )


def test_effects_that_few_auctions_link_converge():
    """Each county shares one firm with the next, so the links form a chain."""
    table = with_effects(uniform(8000, (3,)), 6)
    table = table.assign(county=table["auction"] // 20, firm=(table["auction"] + 10) // 20)
    fits = [quiet_fit(table, covariates=f"log(x) | {x}") for x in ("county + firm", "county^firm")]
    assert_allclose(fits[0].values, fits[1].values, rtol=1e-6)


def test_labels_row_order_and_currency_change_nothing():
    table = with_effects(uniform(3000, (2, 3)), 400)
    table.loc[7, "bid"] *= 1e5
    table["county"] = table["county"].mask(table["auction"] == 9)
    other = table.sample(frac=1, random_state=0).eval("bid = bid * 1000")
    other["county"] = other["county"].map(lambda code: f"c{code * 7 % 400}", na_action="ignore")
    fits = [quiet_fit(each, covariates="log(x) | county + year") for each in (table, other)]
    assert_allclose(fits[1].values.sort_index(), 1000 * fits[0].values, rtol=1e-7)
    assert set(fits[0].dropped["reason"]) == {"county is missing"}
    assert list(fits[0].diagnostics["outliers"].index) == [7]


@pytest.mark.parametrize("text", ["log(x) | county + year", "log(x) | year", "log(x) + C(county)"])
def test_a_saved_fit_draws_as_the_original(text, tmp_path):
    fit = quiet_fit(with_effects(uniform(3000, (3,)), 320), covariates=text)
    drawn = [each.bootstrap(20, seed=1) for each in (fit, af.load(fit.save(tmp_path / "fit")))]
    assert_allclose(drawn[0].std_errors, drawn[1].std_errors)
    assert 0.002 < drawn[0].std_errors["log(x)"] < (0.03 if text.endswith("| year") else 0.012)
    assert "log(x)" in str(drawn[1].summary())


def test_types_and_a_factor_take_effects():
    table = with_effects(two_uniforms(6000), 20)
    for options in {}, {"known_count": False}, {"unobserved": True}:
        fits = [quiet_fit(table, covariates=x, **options) for x in ("x | county", "x + C(county)")]
        assert_allclose(fits[0].values, fits[1].values, rtol=1e-4)


def test_a_hundred_thousand_levels_take_memory_in_step_with_the_rows():
    table = with_effects(uniform(300_000, (3,)), 100_000)
    tracemalloc.start()
    fit = quiet_fit(table, covariates="log(x) | county + year")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * len(table)
    assert fit.params["log(x)"] == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("counties", [500, 1500])
def test_the_warning_gives_the_size_by_which_many_effects_shrink_markups(counties):
    table = with_effects(uniform(3000, (3,)), counties)
    fit = quiet_fit(table, covariates="log(x) | county + year")
    most = int(re.search(r"by up to (\d+)%", fit.diagnostics["warnings"]["message"].sum())[1])
    lost = 1 - fit.markups.median() / (1 - table["bid"] / table["truth"]).median()
    assert most / 2 - 2 < 100 * lost < most + 3


def test_few_effects_raise_no_warning_and_one_per_auction_is_refused():
    table = with_effects(uniform(3000), 100)
    fit = af.FirstPrice(covariates="log(x) | county + year").fit(table)
    assert fit.markups.mean() == pytest.approx((1 - table["bid"] / table["truth"]).mean(), rel=0.05)
    with pytest.raises(af.DataError, match=r"3,000 categories, too many.*unobserved=True"):
        af.FirstPrice(covariates="log(x) | auction").fit(table)


@pytest.mark.parametrize("counties", [30, 350])
def test_effects_that_tell_the_bidder_count_leave_competition_in_the_bids(counties):
    table = with_effects(uniform(4000, (2, 5), risk_aversion=0.3), counties)
    table["n"] = table.groupby("auction")["bid"].transform("size")
    table["apart"] = table["auction"] % counties + 1000 * table["n"]
    fit = partial(quiet_fit, table, risk_aversion="estimate")
    expected = fit(covariates="log(x) | county + year")
    for effects in "county + year + n", "county + year + apart":
        found = fit(covariates=f"log(x) | {effects}")
        assert found.risk_aversion == pytest.approx(expected.risk_aversion, abs=0.1)
        assert "tell the number of bidders" in found.diagnostics["warnings"]["message"].sum()
    assert_allclose(fit(covariates="log(x) | county + year + n").values, expected.values, rtol=1e-6)


@pytest.mark.parametrize("counties", [200, 400])
def test_nested_effects_are_counted_once(counties):
    table = with_effects(uniform(1500, (3,)), counties)
    table = table.assign(state=table["county"] // 10, again=-table["county"], odd=table["year"] % 2)
    plain, nested = (
        quiet_fit(table, covariates=f"log(x) | county + year{more}")
        for more in ("", " + state + odd + again")
    )
    assert_allclose(nested.values, plain.values, rtol=1e-7)
    assert nested.diagnostics["warnings"].equals(plain.diagnostics["warnings"])
    assert "soak up" in plain.diagnostics["warnings"]["message"].sum()
