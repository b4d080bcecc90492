"""The density of package bids: equilibrium bids at any count, further covariates, and its tests."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import auctionfit as af
from auctionfit.models.combinatorial import stage_one
from auctionfit.models.combinatorial.density import Density, LatentBids
from auctionfit.models.combinatorial.sample.block import Block
from tests.support.combinatorial import (
    COST_DESIGNS,
    EFFECTS,
    TYPE_EFFECT,
    draw,
    equilibrium,
    fit_density,
    fit_packages,
    markup_ratios,
    warnings_of,
    with_covariates,
)

FORMULAS = {"package_covariates": "adjacent", "deviation_covariates": "age"}


@cache
def shaded():
    table = equilibrium(36, counts=[2, 3, 6])
    return table, fit_packages(table, covariates=None, simulations=512)


@cache
def varied():
    table = with_covariates(10)
    return table, fit_packages(table, covariates=None, simulations=512, **FORMULAS)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("count", [2, 7])
def test_full_shading_gives_the_equilibrium_bids(side, count):
    table = equilibrium(50, procurement=side > 0, counts=[count]).dropna()
    bids, costs, reserves = (table[n] / table["estimate"] for n in ("bid", "true_value", "reserve"))
    one, none = np.full((1, 1), 1.0 * side), np.zeros((count, 1, 0))
    block = Block(one, one * reserves.iloc[0], np.array([0, count]), np.zeros((count, 2)), none)
    params = {"shift": 0, "intercept": 0, "deviation": COST_DESIGNS["lognormal"].args[0]}
    shocks = np.broadcast_to(np.log(costs) / params["deviation"], (count, 2, len(table)))
    ratios = LatentBids(Density.of(params | {"shading": 1}), block).ratios(shocks)
    assert_allclose(ratios[0, 1], bids, atol=1e-3)


@pytest.mark.parametrize(
    "design", [{}, {"costs": "uniform", "entering": 0.5, "procurement": False}], ids=str
)
@pytest.mark.slow
def test_markups_are_right_at_every_count_under_a_reserve(design):
    table = equilibrium(240, seed=1, **design)
    fit = fit_packages(table, covariates=None, procurement=design.get("procurement", True))
    assert markup_ratios(table, fit).between(0.75, 1.33).all()
    assert fit.diagnostics["overidentification"]["freedom"][0] >= 5
    assert "does not fit" not in warnings_of(fit)
    assert fit.values.min() > 0


def test_lognormal_bids_keep_the_papers_density_and_its_test_has_freedom():
    found, _ = fit_density(draw(120, items=1, n_bidders=range(2, 8), reserve_ratio=1.1))
    assert "shading" not in found.params
    assert found.freedom >= 5
    assert found.statistic < 3 * found.freedom


@pytest.mark.slow
def test_the_freer_density_ignores_order_labels_and_currency():
    table, fit = shaded()
    other = table.sample(frac=1, random_state=0).eval("auction = -auction").eval("bidder = -bidder")
    other[["bid", "estimate", "reserve"]] *= 1000
    moved = fit_packages(other, covariates=None, simulations=512, threads=1)
    assert fit.params["shading"] > 0.5
    assert_allclose(moved.values.sort_index(), 1000 * fit.values, rtol=1e-3)


def test_a_bootstrap_draw_keeps_the_freer_density():
    _, fit = shaded()
    assert_allclose(fit._resampler()[0](np.ones(36, np.int64)).params, fit.params)
    assert "free shape" in str(fit.summary())


def test_a_rejected_density_that_cannot_be_freed_is_reported(monkeypatch):
    monkeypatch.setattr(stage_one, "_LEAST_BIDDERS", 10**6)
    fit = fit_packages(shaded()[0], covariates=None, simulations=512)
    assert "reject the shifted lognormal" in warnings_of(fit)


def test_a_factor_common_to_a_tranche_is_reported():
    table = draw(30, items=1)
    factor = np.random.default_rng(0).lognormal(0, 0.15, 30)[table["auction"]]
    for bids, expected in (table["bid"], False), (table["bid"] * factor, True):
        fit = fit_packages(table.assign(bid=bids), simulations=512)
        assert ("move together" in warnings_of(fit)) == expected


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_bids_almost_fixed_by_their_estimates_leak_no_numpy_warning():
    table = draw(30, items=1)
    errors = 1e-5 * np.random.default_rng(0).normal(size=len(table))
    fit = fit_packages(table.assign(bid=table["estimate"] * (1 + 0.1 * table["distance"] + errors)))
    assert fit.bounds[["lower", "upper"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("covariance", "strength", "procurement"),
    [("factor", 1, True), ("paper", 1, False), ("factor", 0, False)],
)
@pytest.mark.slow
def test_further_covariates_and_types_are_recovered(covariance, strength, procurement):
    table = with_covariates(200, 0, covariance, strength, procurement)
    _, params = fit_density(table, covariance=covariance, procurement=procurement, **FORMULAS)
    effects = pd.Series(EFFECTS | TYPE_EFFECT[covariance])
    estimates, errors = params.loc[effects.index].T.to_numpy()
    assert (np.abs(estimates - strength * effects) < 3 * errors).all()
    assert (errors < 0.3 * effects.abs()).all()


@pytest.mark.slow
def test_a_packages_covariates_are_read_from_any_of_its_rows_and_must_be_known():
    table, fit = varied()
    placed = table["bid"].notna()
    fewer = table[placed | (table["bidder"] == 0)].sample(frac=1, random_state=0)
    fewer = fewer.assign(item_type=fewer["item_type"].map({"x": 2, "y": 1}))
    assert_allclose(fit_density(fewer, **FORMULAS)[1]["estimate"], fit.params, atol=1e-3)
    with pytest.raises(af.DataError, match="Add a row for each package"):
        fit_density(table[placed & (table["bundle"] != "A+B")], **FORMULAS)


@pytest.mark.slow
def test_further_covariates_are_saved_resampled_and_have_flags(run, tmp_path):
    table, fit = varied()
    back = af.load(fit.save(tmp_path / "fit.auctionfit"))
    assert_allclose(back._resampler()[0](np.ones(10, np.int64)).params, fit.params)
    table.rename(columns={"item_type": "bus"}).to_csv(tmp_path / "a.csv", index=False)
    flags = "--item-type bus --package-covariates adjacent --deviation-covariates age"
    status, output, _ = run(
        "combinatorial", "a.csv", "--procurement", "--simulations=512", *flags.split()
    )
    assert status == 0
    assert all(name in output for name in EFFECTS)
