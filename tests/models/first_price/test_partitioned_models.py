"""Partitioned data take absorbed effects, an unobserved factor and the bootstrap."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import auctionfit as af
from tests.models.first_price.test_partitioned import agree, small_parts  # noqa: F401
from tests.support.first_price import power_bids, uniform, winners, with_effects
from tests.support.unobserved import with_factor

pytestmark = pytest.mark.filterwarnings("ignore::auctionfit.AuctionFitWarning")

TABLE = with_effects(uniform(4000, (2, 3, 5)), 350)
FACTOR = with_factor(with_effects(uniform(3000, (2, 3, 5)), 8), 0.3)


def on_disk(table, path):
    path.mkdir(exist_ok=True)
    table.to_parquet(path / "a.parquet", index=False, row_group_size=701)
    return path


def figures(fit):
    revenue = fit.revenue(format="second_price")
    return [*fit.value_quantile([0.3, 0.6, 0.9]), revenue, *fit.params[:1], *fit.params[-1:]]


@pytest.mark.parametrize(
    "text", ["log(x) | county + year", "log(x) + C(year) + C(county)", "x + name", "| year^odd"]
)
def test_absorbed_effects_are_those_in_memory(text, tmp_path):
    table = TABLE.assign(name="c" + TABLE["county"].astype(str), odd=TABLE["county"] % 2)
    table.loc[table["county"] == 0, "bid"], table.loc[9, "bid"] = np.nan, 1e9
    table = table[(table["county"] > 0) | (table["bidder"] == 0)].reset_index(drop=True)
    agree(af.FirstPrice(covariates=text), table, tmp_path)


def test_more_levels_than_terms_could_be(tmp_path):
    table = with_effects(uniform(14_000, (2,)), 6000)
    found = agree(af.FirstPrice(covariates="log(x) | county"), table, tmp_path)
    assert "soak up" in found.diagnostics["warnings"]["message"].sum()


@pytest.mark.parametrize("options", [{}, {"known_count": False, "procurement": True}])
def test_a_factor_is_that_in_memory(options, tmp_path):
    table = FACTOR.assign(bid=FACTOR["bid"].mask(FACTOR.index == 5, 1e4).mask(FACTOR.index == 9))
    model = af.FirstPrice(covariates="log(x) | county + year", unobserved=True, **options)
    found, whole = model.fit(on_disk(table, tmp_path / "bids")), model.fit(table)
    for name in "values", "markups", "auction_factor":
        assert_allclose(getattr(found, name), getattr(whole, name), rtol=2e-3)
    assert_allclose(found.decompose(), whole.decompose(), atol=1e-3)
    assert found.summary().facts["Data"] == whole.summary().facts["Data"]
    assert list(found.diagnostics["outliers"].index) == [5]
    rows = pd.read_parquet(found.write_values(tmp_path / "values"))
    assert rows.index[rows["wild"]].tolist() == [5]
    assert len(found.simulate(seed=0)) == len(table) - 1
    assert af.load(found.save(tmp_path / "fit")).revenue() == found.revenue()


def test_a_factor_from_a_sample_values_every_row(tmp_path, monkeypatch):
    monkeypatch.setattr("auctionfit.models.first_price.partitioned.estimator._FACTOR_ROWS", 8000)
    table = with_factor(uniform(10_000, (3,) * 500 + (4,) * 500 + (9,)), 0.3)
    model = af.FirstPrice(unobserved=True)
    found, whole = model.fit(on_disk(table, tmp_path)), model.fit(table)
    assert found.markups.mean() == pytest.approx(whole.markups.mean(), rel=0.06)
    assert np.abs(np.log(found.values / whole.values)).max(skipna=False) < 0.06
    assert found.revenue() == pytest.approx(whole.revenue(), rel=0.02)
    assert abs(sum(found._auctions) - 10_000) <= 1
    assert "rest on a sample" in found.summary().facts["Estimator"]


def test_without_a_factor_the_fit_is_the_plain_one(tmp_path):
    model = af.FirstPrice(covariates="log(x) + C(county) + C(year)", unobserved=True)
    assert agree(model, TABLE, tmp_path).decompose()["unobserved"] == 0


CASES = {
    "effects": (TABLE, {"covariates": "log(x) | county + year"}, {}),
    "costs": (FACTOR, {"covariates": "x", "homogenization": "additive", "procurement": True}, {}),
    "rounded": (uniform(4000, (2, 4)).round(2), {"known_count": False}, {}),
    "types": (power_bids(4000, [(2, 1), (1, 2)]), {}, {}),
    "winners": (winners(power_bids(9000, [(3, 0)]).assign(n_bidders=3)), {}, {"type": False}),
}


@pytest.mark.parametrize("case", CASES)
def test_draws_spread_as_those_in_memory(case, tmp_path):
    table, options, roles = CASES[case]
    model = af.FirstPrice(**options)
    fits = model.fit(on_disk(table, tmp_path), **roles), model.fit(table, **roles)
    found, whole = (fit.bootstrap(200, seed=1) for fit in fits)
    assert found.diagnostics["failed_draws"].empty
    # Two standard errors from 200 draws each differ by 7% or so.
    errors = [fit.interval(figures)["std_error"] for fit in (found, whole)]
    assert_allclose(*errors, rtol=0.28)
    centres = [
        np.mean([figures(d) for d in fit._draws.estimates], 0) for fit in (found._preview, whole)
    ]
    assert (np.abs(centres[0] - centres[1]) < 0.5 * errors[1]).all()


def test_draws_of_a_factor(tmp_path):
    model = af.FirstPrice(covariates="log(x)", unobserved=True)
    fits = model.fit(on_disk(FACTOR[:3000], tmp_path)), model.fit(FACTOR[:3000])
    errors = [fit.bootstrap(40, seed=1).interval("decompose")["std_error"] for fit in fits]
    assert_allclose(*errors, rtol=0.5)


def test_draws_depend_on_neither_the_layout_nor_the_workers(tmp_path):
    model, shuffled = (
        af.FirstPrice(covariates="log(x) | year"),
        TABLE.sample(frac=1, random_state=0),
    )
    first = model.fit(on_disk(TABLE, tmp_path / "a")).bootstrap(20, seed=1)
    with ThreadPoolExecutor(2) as pool:
        second = model.fit(on_disk(shuffled, tmp_path / "b")).bootstrap(20, seed=1, executor=pool)
    assert_allclose(first.interval(figures), second.interval(figures), rtol=1e-3)
    assert af.load(first.save(tmp_path / "fit")).std_errors.equals(first.std_errors)


def test_clusters_and_checkpoints(tmp_path):
    fit = af.FirstPrice(covariates="log(x)").fit(on_disk(TABLE, tmp_path / "bids"))
    plain, clustered = (fit.bootstrap(40, seed=1, cluster=name) for name in (None, "county"))
    assert "350 clusters ('county')" in clustered.summary().facts["Bootstrap"]
    assert (clustered.interval("revenue") > 1.8 * plain.interval("revenue"))["std_error"].all()
    fit.bootstrap(20, seed=1, checkpoint=tmp_path / "kept")
    resumed = fit.bootstrap(40, checkpoint=tmp_path / "kept")
    assert resumed.std_errors.equals(plain.std_errors)
    with pytest.raises(af.SpecificationError, match="other data, options or clusters"):
        fit.bootstrap(40, cluster="county", checkpoint=tmp_path / "kept")
    with pytest.raises(af.DataError, match="varies within"):
        fit.bootstrap(40, cluster="bidder")
    with pytest.raises(af.DataError, match="column's name"):
        fit.bootstrap(40, cluster=TABLE["county"])


def test_the_command_takes_all_three(tmp_path, run):
    flags = "--covariates=log(x) | county", "--unobserved", "--bootstrap=20", "--out=out"
    status, out, _ = run("first-price", str(on_disk(FACTOR[:2000], tmp_path / "bids")), *flags)
    assert (status, "20 draws" in out, "a factor common" in out) == (0, True, True)


@pytest.mark.parametrize("unobserved", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_clusters_of_very_different_lots_leave_markups_precise(unobserved, tmp_path):
    """Each draw's average auction is then far from the fit's."""
    table = with_factor(uniform(2400, (3,)), 0.1 * unobserved).eval("town = auction % 12")
    table["x"] = np.random.default_rng(0).lognormal(0, 1.5, 12)[table["town"]]
    table["bid"] *= table["x"]
    model = af.FirstPrice(covariates="log(x)", unobserved=unobserved)
    for data in on_disk(table, tmp_path), table:
        drawn = model.fit(data).bootstrap(40, seed=1, cluster="town")
        assert drawn.diagnostics["failed_draws"].empty
        assert drawn.interval("markup_quantile", 0.5)["std_error"].item() < 0.005
        assert drawn.interval(lambda fit: np.log(fit.revenue()))["std_error"].item() > 0.15


def test_bids_that_have_changed_are_not_drawn(tmp_path):
    fit = af.FirstPrice().fit(on_disk(TABLE, tmp_path))
    on_disk(TABLE.eval("bid = 2 * bid"), tmp_path)
    with pytest.raises(af.DataError, match=r"have changed|cannot be read"):
        fit.bootstrap(20)
