"""Two first-price auctions in sequence, against truths that the estimator did not compute."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from tests.support.sequential_first_price import BELL, BETA, CHOI, NEITHER, Truth, draw, fit_pairs

B2, SHARES = np.array([0.3, 0.5, 0.7]), np.array([0.25, 0.5, 0.75])
# Choi's design with three bidders: the winner's and a loser's values at B2, and the first value.
EXACT = {
    0.5: ([0.9665, 1.5612, 2.1429], [0.4721, 0.7740, 1.0720], 0.0941),
    0.7: ([0.7977, 1.2769, 1.7434], [0.4483, 0.7411, 1.0319], 0.5433),
}


@cache
def large(winners_only):
    table = draw(CHOI, 50_000, winners_only=winners_only)
    return table, fit_pairs(table)


def synergy_error(fit, truth):
    found = fit.synergy(truth.first_value, truth.second_value(1, SHARES))
    return np.abs(found - truth.second_value(0, SHARES)).mean()


@pytest.mark.parametrize("b1", EXACT)
def test_the_quadrature_and_the_simulator_give_the_exact_values(b1):
    truth, (winner, loser, first) = Truth(CHOI, 3, b1), EXACT[b1]
    assert_allclose([np.interp(B2, truth.bids, v) for v in truth.values], [winner, loser], 2e-4)
    assert truth.first_value == pytest.approx(first, abs=1e-3)
    rows = large(False)[0].query("stage == 1").sort_values("bid")
    assert np.interp(b1, rows["bid"], rows["true_value"]) == pytest.approx(first, abs=1e-3)


@pytest.mark.slow
def test_no_second_bid_of_a_simulated_winner_beats_her_own():
    pairs = draw(BETA, 100_000, n_bidders=2).pivot(index="auction", columns=["stage", "bidder"])
    b1, b2, v2 = (pairs[key].to_numpy() for key in [("bid", 1), ("bid", 2), ("true_value", 2)])
    won, near = b1 == b1.max(axis=1, keepdims=True), np.abs(b1.max(axis=1) - 2.3) < 0.1
    rivals, own, value = np.sort(b2[~won][near]), b2[won][near], v2[won][near]
    beaten = np.arange(1, rivals.size + 1) / rivals.size
    for i in np.argsort(own)[[2000, 6000, 12_000]]:
        profits = (value[i] - rivals) * beaten
        assert np.interp(own[i], rivals, profits) > 0.97 * profits.max()


@pytest.mark.parametrize("winners_only", [True, False])
def test_the_papers_design_is_recovered(winners_only):
    table, fit = large(winners_only)
    for b1, (winner, loser, first) in EXACT.items():
        assert_allclose(fit.winner_value(b1, B2), winner, rtol=0.05)
        assert_allclose(fit.loser_value(b1, B2), loser, rtol=0.03)
        assert fit.first_value(b1) == pytest.approx(first, abs=0.04)
        assert fit.first_bid(first) == pytest.approx(b1, abs=0.02)
        assert fit.first_cdf(first) == pytest.approx(b1, abs=0.02)
        assert fit.first_quantile(b1) == pytest.approx(first, abs=0.04)
        assert_allclose(fit.second_bid(first, loser, winner=False), B2, atol=0.015)
        assert_allclose(fit.second_bid(first, loser, winner=True), B2**0.5, atol=0.02)
        assert_allclose(fit.second_cdf(loser, first), B2**b1, atol=0.02)
        assert_allclose(fit.second_cdf(winner, first, winner=True), B2 ** (2 * b1), atol=0.02)
        assert_allclose(fit.second_bid_cdf(B2, b1, winner=False), B2**b1, atol=0.02)
        below = (B2**b1 - 1) / (b1 * np.log(B2))
        assert_allclose(fit.rival_cdf(B2, b1, winner=True), below**2, atol=0.02)
    found = fit.synergy(0.5433, [0.2087, 0.5533, 0.9783])
    assert_allclose(found, [0.9709, 1.5335, 2.0060], atol=0.05)
    assert fit.diagnostics["counts"].loc[3, "same_winner"] == pytest.approx(0.68, abs=0.006)
    assert (fit.values - table["true_value"]).abs().median() < 0.02


@pytest.mark.parametrize(("design", "n"), [(CHOI, 3), (BETA, 2), (BELL, 4)])
@pytest.mark.slow
def test_the_error_shrinks_and_all_bids_beat_winning_ones_beat_the_kernel(design, n):
    truth = Truth(design, n, design["first"].ppf(0.4 ** (1 / n)))
    every, winning = (draw(design, 16_000, n_bidders=n, winners_only=w) for w in (False, True))

    def error(table, pairs, **options):
        samples = table[table["auction"] < 16 * pairs].groupby(table["auction"] // pairs)
        return np.nanmean([synergy_error(fit_pairs(t, **options), truth) for _, t in samples])

    small = error(winning, 400)
    assert error(winning, 16_000) < small / 2
    assert error(every, 400) < small < error(winning, 400, method="kernel") / 1.5


def test_the_kernel_method_is_the_papers_sums():
    table = draw(CHOI, 2000, winners_only=True)
    (b1, b2), who = (table[name].to_numpy().reshape(-1, 2).T for name in ("bid", "bidder"))
    h1, h2 = (1.06 * bids.std() * 2000**-0.2 for bids in (b1, b2))
    grid, near = np.linspace(0.3, b2.max(), 400), stats.norm.pdf((0.7 - b1) / h1)
    gaps = (grid[:, None] - b2) / h2
    below, same = stats.norm.cdf(gaps) @ near, who[0] == who[1]
    repeat, other = (stats.norm.pdf(gaps) @ (near * role) / h2 for role in (same, ~same))
    fit, at = fit_pairs(table, method="kernel"), [0, 100, 200]
    assert_allclose(fit.winner_value(0.7, grid[at]), (grid + below / other)[at], rtol=0.01)
    rao = [np.exp(-np.trapezoid((repeat / below)[i:], grid[i:])) for i in at]
    assert_allclose(fit.second_bid_cdf(grid[at], 0.7, winner=True), rao, rtol=0.01)


@pytest.mark.parametrize("winners_only", [True, False])
def test_the_kernel_method_converges(winners_only):
    fit = fit_pairs(large(winners_only)[0], method="kernel")
    assert_allclose(fit.winner_value(0.7, B2), EXACT[0.7][0], rtol=0.1)
    assert_allclose(fit.loser_value(0.7, B2), EXACT[0.7][1], rtol=0.02)
    assert fit.first_value(0.7) == pytest.approx(EXACT[0.7][2], abs=0.15)


def test_nothing_is_found_where_there_is_nothing():
    fit = fit_pairs(draw(NEITHER, 20_000))
    assert_allclose(fit.params, 0, atol=0.02)
    assert_allclose(fit.synergy(fit.first_quantile(0.7), [1.6, 1.9]), [1.6, 1.9], atol=0.02)


@pytest.mark.slow
def test_the_tests_tell_synergy_from_affiliation():
    lifted = NEITHER | {"winner": lambda b: stats.beta(2.8 + 0 * b, 1.3, 1)}
    fit = fit_pairs(draw(lifted, 1000)).bootstrap(25, seed=0)
    assert fit.test_synergy().pvalue < 1e-3 < fit.test_affiliation().pvalue
    assert fit.test_synergy().std_error == fit.std_errors["synergy"]
    assert "25 draws of 1,000 pairs" in str(fit.summary())
    test = fit_pairs(draw(BELL, 1000)).test_affiliation(20, seed=0)
    assert test.pvalue < 0.01
    assert test.estimate > 0


def test_distributions_are_proper_values_rise_and_nothing_is_extrapolated():
    fit, b2 = fit_pairs(draw(CHOI, 200, winners_only=True)), np.linspace(0.2, 0.9, 60)
    b1 = np.linspace(0.55, 0.9, 30)
    for curve in fit.winner_value, fit.loser_value:
        assert (np.diff(curve(b1[:, None], b2)) > 0).all()
    for winner in True, False:
        shares = fit.second_bid_cdf(b2, b1[:, None], winner=winner)
        assert (np.diff(shares, prepend=0, append=1) >= 0).all()
    assert (np.diff(fit.first_value(b1)) > 0).all()
    outside = fit.first_value(0.05), fit.winner_value(0.7, 1.2), fit.synergy(9, 0.5)
    assert np.isnan([*outside, fit.synergy(0.5, 9), fit.first_quantile(0.02)]).all()


def test_counts_are_pooled_by_their_pairs():
    table = draw(BETA, 6000, n_bidders=[2, 2, 4])
    fit, v1, v2 = fit_pairs(table), 2.6, 2.0
    each = [fit.synergy(v1, v2, n_bidders=n) for n in (2, 4)]
    pairs = fit.diagnostics["counts"]["pairs"]
    assert fit.synergy(v1, v2) == pytest.approx(np.average(each, weights=pairs))
    assert (fit.values / table["true_value"] - 1).abs().median() < 0.01
    with pytest.raises(af.SpecificationError, match="Pass one of 2"):
        fit.first_value(2.0)


@pytest.mark.parametrize("homogenization", ["multiplicative", "additive"])
def test_covariates_are_taken_out(homogenization):
    table = draw(BETA, 4000, n_bidders=2, scale_spread=0.4)
    formula, scale = "log(scale)", table["scale"]
    if homogenization == "additive":
        formula = "scale"
        for name in "bid", "true_value":
            table[name] = table[name] / scale + scale
    fit = fit_pairs(table, covariates=formula, homogenization=homogenization)
    assert_allclose(fit.params[[f"first: {formula}", f"second: {formula}"]], 1, atol=0.04)
    assert (fit.values / table["true_value"] - 1).abs().median() < 0.015
    assert fit_pairs(table).params["affiliation"] > fit.params["affiliation"] + 0.3


def test_kernel_weights_give_the_values_at_a_covariate():
    table = draw(CHOI, 30_000)
    table = table.assign(x=table["auction"] % 2, bid=table["bid"] * (1 + table["auction"] % 2))
    for x in 0, 1:
        fit = fit_pairs(
            table, covariates="x", homogenization="kernel", method="kernel", at={"x": x}
        )
        found = fit.winner_value(0.7 * (1 + x), B2 * (1 + x)) / (1 + x)
        assert_allclose(found, EXACT[0.7][0], rtol=0.1)
        assert np.isnan(fit.first_value([1.5, 0.05][x]))
        far = fit.dropped["reason"].str.contains("too far")
        assert fit.values[table["x"] != x].isna().all()
        assert (fit.dropped.loc[far, "x"] != x).all()


def test_procurement_mirrors_a_sale():
    table = draw(BETA, 500, n_bidders=2, winners_only=True)
    sale, bought = fit_pairs(table), fit_pairs(table.eval("bid = 9 - bid"), procurement=True)
    assert_allclose(bought.values, 9 - sale.values, rtol=1e-6)
    assert_allclose(bought.params, sale.params, rtol=1e-5)
    assert bought.synergy(9 - 2.8, 9 - 2.0) == pytest.approx(9 - sale.synergy(2.8, 2.0))
    assert bought.second_cdf(9 - 2.0, 9 - 2.8) == pytest.approx(1 - sale.second_cdf(2.0, 2.8))
    assert_allclose(bought.bundling()["revenue"], 18 - sale.bundling()["revenue"])
    costs = af.simulate.sequential_first_price(pairs=3000, seed=0, procurement=True)
    assert (fit_pairs(costs, procurement=True).values - costs["true_value"]).abs().median() < 0.05


@pytest.mark.slow
def test_bundling_agrees_with_playing_out_the_true_values():
    table = draw(BETA, 20_000, n_bidders=2)
    wide = table.pivot(index="auction", columns=["stage", "bidder"])
    bids, values = (wide[name].to_numpy().reshape(-1, 2, 2) for name in ("bid", "true_value"))
    won = np.take_along_axis(values, bids.argmax(axis=2)[..., None], axis=2)[..., 0]
    grid = np.linspace(1.05, 2.99, 25)
    truths = [Truth(BETA, 2, bid) for bid in grid]
    worth = [
        t.first_value + t.second_value(0, np.linspace(0.005, 0.995, 100)).mean() for t in truths
    ]
    lot = np.sort(np.interp(bids[:, 0], grid, worth)).mean(axis=0)
    revenue = np.array([bids.max(axis=2).sum(axis=1).mean(), lot[0]])
    found = fit_pairs(table).bundling()
    assert_allclose(found["revenue"], revenue, rtol=0.015)
    assert_allclose(found["bidder_surplus"], [won.sum(axis=1).mean(), lot[1]] - revenue, rtol=0.1)
    assert found["efficiency"].between(0.8, 1).all()


@pytest.mark.parametrize("method", ["sieve", "kernel"])
@pytest.mark.parametrize("winners_only", [True, False])
def test_order_labels_currency_threads_and_backend_change_nothing(method, winners_only):
    table = draw(BELL, 300, n_bidders=[2, 3], winners_only=winners_only, scale_spread=0.2)
    options = {"method": method, "covariates": "log(scale)"}
    fit = fit_pairs(table, threads=1, **options)
    other = table.sample(frac=1, random_state=0).assign(
        auction=lambda t: "lot " + (999 - t["auction"]).astype(str),
        bidder=lambda t: t["bidder"].map(dict(enumerate("zyx"))),
        bid=lambda t: t["bid"] * 1e6,
    )
    signed = fit_pairs(other, threads=3, **options)
    assert_allclose(signed.values.sort_index() / 1e6, fit.values, rtol=1e-5)
    assert_allclose(fit_pairs(table, backend="python", **options).values, fit.values, rtol=1e-5)
    if method == "kernel":  # Its draws are quick, and are chosen as the sieve's are.
        errors = [each.bootstrap(20, seed=1).std_errors["affiliation"] for each in (fit, signed)]
        assert errors[0] == pytest.approx(errors[1], rel=1e-4)
