"""The discontinuity's errors and size, the probit's marginal effects, and Kong's table 10."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import auctionfit as af
from auctionfit.evidence.plot import margins
from tests.support.long_tails import LongTails, stacked, times
from tests.support.sequential_english import STRONG

TWO = LongTails(times(1.3), 0.6).draw(1500)
MIXED = stacked([LongTails(times(1.3), 0.6, n) for n in (2, 3)], 400)


def first_bids(table):
    """With each one's log margin, and whether its bidder won each auction."""
    rows, takers = table.query("stage == 1"), table.query("stage == 2").set_index("auction")
    by_pair = rows.groupby("auction")["bid"]
    best, place = by_pair.transform("max"), by_pair.rank(ascending=False)
    rival = best.mask(
        place == 1, rows["bid"].where(place == 2).groupby(rows["auction"]).transform("max")
    )
    return rows.assign(
        margin=np.log(rows["bid"] / rival),
        won=1.0 * (place == 1),
        again=1.0 * (rows["bidder"] == rows["auction"].map(takers["bidder"])),
        n=by_pair.transform("size"),
    )


def test_the_conventional_row_is_a_weighted_regression_clustered_by_pair():
    from statsmodels.formula.api import wls

    rows = first_bids(MIXED).query("abs(margin) < 0.5")
    theirs = wls("again ~ won * margin", rows, weights=1 - (rows["margin"] / 0.5) ** 2).fit(
        cov_type="cluster", cov_kwds={"groups": rows["auction"]}
    )
    ours = af.sequence_evidence(MIXED).discontinuity(h=0.5).loc["conventional"]
    assert ours["estimate"] == pytest.approx(theirs.params["won"])
    assert ours["std_error"] == pytest.approx(theirs.bse["won"], rel=0.02)


@pytest.mark.parametrize("options", [{"bwselect": "mserd"}, {"h": 0.8, "p": 2, "kernel": "tri"}])
def test_two_bidders_sides_mirror_each_other_so_their_errors_add(options):
    from rdrobust import rdrobust

    rows = first_bids(TWO)
    apart = rdrobust(
        rows["again"], rows["margin"], cluster=rows["auction"], **{"kernel": "epa"} | options
    )
    ours = af.sequence_evidence(TWO).discontinuity(**options)
    assert_allclose(ours["estimate"], np.ravel(apart.coef))
    assert_allclose(ours["std_error"], np.sqrt(2) * np.ravel(apart.se)[[0, 2, 2]], rtol=0.02)


@pytest.mark.slow
def test_strong_affiliation_rejects_at_the_nominal_rate_in_every_row():
    table = STRONG.draw(250 * 200)
    tests = [
        af.sequence_evidence(part).discontinuity()["pvalue"]
        for _, part in table.groupby(table["auction"] // 250)
    ]
    assert_allclose(np.mean(np.array(tests) < 0.05, axis=0), 0.05, atol=0.035)


def test_marginal_effects_match_statsmodels():
    from statsmodels.formula.api import probit

    noise = np.random.default_rng(0).normal(size=len(MIXED))
    table = MIXED.assign(
        size=noise[MIXED["auction"]], bidder=MIXED["bidder"] + MIXED["auction"] % 3
    )
    rows = first_bids(table)
    fit = probit("again ~ won + size + C(n) + C(bidder)", rows).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": rows["auction"]}
    )
    theirs = fit.get_margeff(dummy=True).summary_frame().loc[["won", "size"]]
    ours = af.sequence_evidence(table, covariates="size").marginal_effects("bidder")
    assert_allclose(ours.loc[["won_first", "size"], "estimate"], theirs["dy/dx"], atol=1e-7)
    assert_allclose(ours.loc[["won_first", "size"], "std_error"], theirs["Std. Err."], rtol=5e-3)
    chances = [fit.predict(rows.query("n == 3").assign(won=won)).mean() for won in (0, 1)]
    assert_allclose(ours.loc["won_first[3]", ["after_loss", "after_win"]], chances, atol=1e-6)


def test_narrow_margins_are_shares_by_bidder():
    evidence, rows = af.sequence_evidence(MIXED), first_bids(MIXED).query("abs(margin) < 0.2")
    found, cells = evidence.narrow_margins(), rows.groupby(["bidder", "won"])["again"]
    assert_allclose(found.sort_index(), np.hstack([cells.mean().unstack(), cells.size().unstack()]))
    assert found.index[-1] == 2
    assert 2 not in evidence.narrow_margins(least=int(found.loc[2, "wins"]) + 1).index
    with pytest.raises(af.DataError, match="larger within="):
        evidence.narrow_margins(1e-4)


def test_the_tables_ignore_row_order_unit_and_direction():
    mirrored = MIXED[::-1].eval("bid = 1000 / bid")
    sale, buy = af.sequence_evidence(MIXED), af.sequence_evidence(mirrored, procurement=True)
    for name in "marginal_effects", "discontinuity", "narrow_margins":
        pd.testing.assert_frame_equal(getattr(sale, name)(), getattr(buy, name)())
        assert f"auction: {name.replace('_', ' ')}" in str(sale.summary())


def test_a_tie_has_one_winner():
    bids, pair = np.array([2.0, 2.0, 1.0]), np.zeros(3, np.int32)
    assert (margins(bids, pair, 1) > 0).tolist() == [True, False, False]
    named = margins(bids, pair, 1, np.array([False, True, False]))
    assert (named > 0).tolist() == [False, True, False]
    assert_allclose(named, [0, 0, -np.log(2)], atol=1e-9)
