"""A model that has no reserve says so when the table has one that bids reach."""

import warnings

import pytest

import auctionfit as af

CASES = {
    "sealed": (
        af.SequentialFirstPrice(),
        lambda: af.simulate.sequential_first_price(pairs=200, seed=0),
    ),
    "english": (af.SequentialEnglish(), lambda: af.simulate.sequential_english(pairs=200, seed=0)),
    "affiliated": (
        af.AffiliatedValues(covariates="x1 + x2", instruments="z"),
        lambda: af.simulate.affiliated_values(auctions=300, seed=0),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_only_a_reserve_that_bids_reach_warns(name):
    model, draw = CASES[name]
    table = draw().sample(frac=1, random_state=0)
    weak = table["bid"] / 2
    reached = weak.mask(table.index % 9 == 0, 0.999 * table["bid"])
    for reserve, expected in (reached, True), (weak, False), ("none", False):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", af.AuctionFitWarning)
            fit = model.fit(table.assign(Reserve=reserve))
        assert ("column 'Reserve'" in " ".join(str(fit.summary()).split())) == expected
