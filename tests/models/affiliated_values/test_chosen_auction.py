"""Distributions and joint draws of values, at chosen covariates and unobservable."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import auctionfit as af
from tests.support import FIXTURES
from tests.support.affiliated_designs import SHAPES, VALUES, auctions
from tests.support.affiliated_values import fit_entries

SHARES = np.array([0.1, 0.5, 0.85])
AT = {"acres": 2.5, "x2": 0.2, "region": "north"}


def regional(size, **design):
    """In the north, values are a fifth higher and the unobservable's effect is 1.5 times."""
    table = auctions(size, shape="lognormal", **design).eval("acres = exp(x1)")
    north, sign = table["auction"] % 3 == 0, -1 if design.get("procurement") else 1
    table["bid"] *= np.exp(
        north * (0.2 + sign * 0.5 * SHAPES["lognormal"](table["true_unobserved"]))
    )
    return table.assign(region=np.where(north, "north", "east"))


@cache
def fitted(procurement, size=2000):
    table = regional(size, values="narrow", procurement=procurement)
    formulas = {"covariates": "log(acres) + x2 + region", "interactions": "region"}
    return fit_entries(table, procurement=procurement, **formulas)


@pytest.mark.parametrize("procurement", [False, True])
def test_distributions_are_the_true_ones_at_a_chosen_auction(procurement):
    fit, sign = fitted(procurement), -1 if procurement else 1
    for region, level, stretch in ("north", 0.2, 1.5), ("east", 0.0, 1.0):
        chosen = {"at": AT | {"region": region}, "unobserved": 0.8, "n_bidders": 4}
        effect = sign * stretch * SHAPES["lognormal"](0.8)
        truth = 2.5 * np.exp(0.2 + level + effect) * VALUES["narrow"].ppf(SHARES)
        quantiles = fit.value_quantile(SHARES, **chosen)
        assert_allclose(quantiles, truth, rtol=0.08)
        assert_allclose(fit.value_cdf(quantiles, **chosen), SHARES, atol=1e-3)
        assert fit.unobserved_effect(0.8, at=chosen["at"]) == pytest.approx(effect, abs=0.05)


def test_columns_that_are_not_named_stay_as_they_are():
    fit = fitted(False)
    assert fit.value_quantile(0.5, at={}) == pytest.approx(fit.value_quantile(0.5))
    low, high = (fit.value_quantile(0.5, at={"x2": x}) for x in (0, 1))
    assert np.log(high / low) == pytest.approx(fit.params["x2"])
    by_region = [fit.unobserved_effect(0.9, at={"region": name}) for name in ("north", "east")]
    assert fit.unobserved_effect(0.9) == pytest.approx(np.average(by_region, weights=[667, 1333]))


def test_a_formulas_own_centring_and_powers_are_kept():
    table = auctions(300).eval("x2 = x2.mask(auction < 20)")
    fit = fit_entries(table, covariates="scale(x1) + I(x1**2) + x2")
    x1 = table.dropna().groupby("auction")["x1"].first()
    moves = [(0.95 - x1.mean()) / x1.std(), 0.95**2 - (x1**2).mean()]
    ratio = fit.value_quantile(0.5, at={"x1": 0.95}) / fit.value_quantile(0.5)
    assert np.log(ratio) == pytest.approx(fit.params.iloc[:2] @ moves)


@pytest.mark.parametrize("procurement", [False, True])
def test_draws_have_the_fitted_marginals_copula_and_bids(procurement):
    fit, chosen = fitted(procurement), {"n_bidders": 3, "at": AT, "unobserved": 0.2}
    drawn = fit.draw_values(20_000, seed=0, **chosen)
    ranks = fit.value_cdf(drawn["value"], **chosen)
    assert_allclose(np.quantile(ranks, SHARES), SHARES, atol=0.01)
    scores = ndtri(ranks.clip(1e-5, 1 - 1e-5)).reshape(-1, 3)
    assert_allclose(np.corrcoef(scores.T)[np.triu_indices(3, 1)], fit.correlation[3], atol=0.025)
    inner = drawn[(ranks > 0.01) & (ranks < 0.99)]
    assert_allclose(fit.pivotal_value(inner["bid"], **chosen), inner["value"])


def test_draws_mix_counts_take_a_rank_for_each_auction_and_repeat():
    fit, ranks = fitted(False), np.linspace(0.01, 0.99, 5000)
    drawn, plain = (fit.draw_values(5000, unobserved=u, seed=1) for u in (ranks, 0.5))
    assert_allclose(
        np.log(drawn["value"] / plain["value"]),
        fit.unobserved_effect(drawn["unobserved"]),
        atol=1e-12,
    )
    assert (drawn.groupby("auction")["bidder"].transform("max") + 1).equals(drawn["n_bidders"])
    shares = drawn.groupby("auction").size().value_counts(normalize=True)
    assert_allclose(
        shares[[2, 3, 4]], fit.diagnostics["counts"]["auctions"][[2, 3, 4]] / 2000, atol=0.02
    )


def test_draws_allow_a_negative_correlation():
    curve = replace(fitted(False)._curves[1], correlation=-0.4)
    scores = curve.draw_scores(np.random.default_rng(0), 50_000)
    assert_allclose(np.cov(scores.T), 1.4 * np.eye(3) - 0.4, atol=0.02)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"at": {"z": 1}}, "Choose from 'acres'"),
        ({"at": [1, 2]}, "must map columns"),
        ({"at": {"region": "west"}}, "No fitted auction has 'west'"),
        ({"at": {"x2": "high"}}, "one finite number"),
        ({"at": {"acres": -1}}, "not finite"),
        ({"unobserved": 50}, "from 0 to 1"),
        ({"unobserved": [0.1, 0.2]}, "one number"),
    ],
)
def test_an_impossible_auction_is_refused(chosen, message):
    with pytest.raises(af.SpecificationError, match=message):
        fitted(False).value_quantile(0.5, **chosen)


def test_what_was_not_estimated_cannot_be_chosen():
    fit = fit_entries(auctions(200).eval("x3 = 2 * x1"), covariates="x1 + x3", unobserved=False)
    with pytest.raises(af.SpecificationError, match="no unobservable"):
        fit.value_cdf(1, unobserved=0.9)
    with pytest.raises(af.IdentificationError, match="x3, which got no coefficient"):
        fit.value_cdf(1, at={"x3": 0.9})


@pytest.mark.slow
def test_draws_and_saved_files_answer_at_a_chosen_auction(tmp_path):
    with pytest.warns(af.errors.BootstrapWarning, match="too few"):
        fit = fitted(False, 300).bootstrap(3, seed=0)
    back = af.load(fit.save(tmp_path / "fit"))
    tables = [
        each.interval("value_quantile", SHARES, at=AT, unobserved=0.9) for each in (fit, back)
    ]
    pd.testing.assert_frame_equal(*tables)
    assert (tables[0]["std_error"] > 0).all()
    pd.testing.assert_frame_equal(*(each.draw_values(9, at=AT, seed=0) for each in (fit, back)))


def test_an_older_file_has_a_linear_unobservable_and_no_columns(tmp_path):
    fit = af.load(af.load(FIXTURES / "affiliated-values-2.auctionfit").save(tmp_path / "again"))
    assert fit.model.unobserved_shape == "linear"
    assert fit.unobserved_effect(0.9) == pytest.approx(0.4 * fit.params["unobserved"], rel=1e-3)
    with pytest.raises(af.SpecificationError, match="Fit it again"):
        fit.value_quantile(0.5, at={"x1": 0.5})
