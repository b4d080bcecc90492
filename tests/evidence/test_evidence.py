"""The model-free evidence on pairs of auctions, and the geographic index."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import auctionfit as af
from tests.support.sequential_english import KONG, Design, beta, plus

TABLE = KONG.draw(3000, n_bidders=[2, 3], scale_spread=0.3)


def test_shares_are_those_of_the_equilibrium_and_count_newcomers():
    newcomer = (TABLE["stage"] == 2) & (TABLE["auction"] % 10 == 0)
    found = af.sequence_evidence(TABLE.assign(bidder=TABLE["bidder"].mask(newcomer, 9))).same_winner
    assert_allclose(
        found.loc[2, "same_winner":"bid_first"], [0.9 * 0.747, 0.012, 0.5, 0.9], atol=0.025
    )


def test_two_sealed_auctions_give_the_same_shares_from_all_bids_or_winning_ones():
    tables = (
        af.simulate.sequential_first_price(pairs=300, seed=1, winners_only=w) for w in (False, True)
    )
    with pytest.warns(af.errors.DroppedRowsWarning):
        full, winning = map(af.sequence_evidence, tables)
    columns = ["pairs", "same_winner", "price_correlation"]
    pd.testing.assert_frame_equal(full.same_winner[columns], winning.same_winner[columns])
    assert full.probit().loc["won_first", "pvalue"] < 0.001
    assert "No probit: This compares" in str(winning.summary())


def test_the_probit_matches_statsmodels():
    from statsmodels.formula.api import probit

    table = TABLE.assign(bidder=TABLE["bidder"] + TABLE["auction"] % 7)
    rows = table.query("stage == 1").assign(
        won=lambda t: 1.0 * (t["bid"] == t.groupby("auction")["bid"].transform("max")),
        again=lambda t: (
            1.0
            * (
                t["bidder"]
                == t["auction"].map(table.query("stage == 2").set_index("auction")["bidder"])
            )
        ),
        n=lambda t: t.groupby("auction")["bid"].transform("size"),
    )
    theirs = probit("again ~ won + scale + C(n) + C(bidder)", rows).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": rows["auction"]}
    )
    ours = af.sequence_evidence(table, covariates="scale").probit("bidder")
    assert_allclose(ours["estimate"], theirs.params[["won", "scale"]], atol=1e-6)
    assert_allclose(ours["std_error"], theirs.bse[["won", "scale"]], rtol=2e-3)


def test_the_probit_leaves_out_what_cannot_inform_it():
    lucky = TABLE["bidder"].mask((TABLE["auction"] == 0), TABLE["bidder"] + 10)
    evidence = af.sequence_evidence(TABLE.assign(bidder=lucky), covariates="scale")
    rows = TABLE.query("stage == 1 and auction > 0")
    assert evidence.probit("bidder")["bids"].iloc[0] == len(rows)
    assert evidence.probit(n_bidders=2)["bids"].iloc[0] == 2 * evidence.same_winner.loc[2, "pairs"]
    with pytest.raises(af.IdentificationError, match="n_bidders=7"):
        evidence.probit(n_bidders=7)
    rigged = TABLE.eval("bid = bid + 9 * (bidder == 0) * (stage == 1)").eval(
        "bidder = bidder * (stage == 1)"
    )
    with pytest.raises(af.IdentificationError, match="perfectly"):
        af.sequence_evidence(rigged).probit()


@pytest.mark.slow
def test_the_discontinuity_sees_synergy_and_not_affiliation():
    none, some = (
        af.sequence_evidence(Design(*beta(4), plus(gain)).draw(4000)) for gain in (0, 0.15)
    )
    assert none.probit().loc["won_first", "pvalue"] < 1e-9
    assert (
        none.discontinuity().loc["robust", "lower"]
        < 0
        < none.discontinuity().loc["robust", "upper"]
    )
    assert some.discontinuity(0).loc["robust", "lower"] > 0.2
    assert len(some.plot(0).axes[0].lines) == 5
    pyplot.close("all")
    with pytest.raises(af.DataError, match="more frequent bidder"):
        some.discontinuity("nobody")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdrobust", None)
    with pytest.raises(af.SpecificationError, match="extra called evidence"):
        af.sequence_evidence(TABLE).discontinuity()


def on_a_map(auctions, noise):
    rng = np.random.default_rng(0)
    east, north = rng.uniform(size=(2, auctions)).repeat(2, axis=1)
    truth = np.sin(4 * east) + north**2
    bids = np.exp(truth + noise * rng.normal(size=truth.size))
    return pd.DataFrame(
        {"auction": np.arange(truth.size) // 2, "x": east, "y": north, "bid": bids}
    ), truth


def test_the_geographic_index_finds_the_surface(backend):
    errors = []
    for size in 200, 3000:
        table, truth = on_a_map(size, 0.3)
        errors.append(np.std(af.geographic_index(table, "x", "y", backend=backend) - truth))
    assert errors[1] < min(errors[0] / 2, 0.035)


def test_the_geographic_index_ignores_an_auctions_own_bids_and_the_row_order():
    table = on_a_map(200, 0.3)[0]
    table.loc[10:11, "x"] = np.nan
    before = af.geographic_index(table, "x", "y", neighbours=30)
    table.loc[:1, "bid"] *= 50
    after = af.geographic_index(
        table[::-1].eval("x = 9 * x").eval("y = 9 * y"), "x", "y", neighbours=30
    )
    assert_allclose(after[[0, 1]], before[:2])
    assert (after - before).abs().max() > 0.1
    assert before.index[before.isna()].tolist() == [10, 11]
    with pytest.raises(af.DataError, match="both coordinates"):
        af.geographic_index(table[:20], "x", "y")
