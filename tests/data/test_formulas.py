"""Formulas as people write them, on columns as libraries store them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import auctionfit as af
from auctionfit.errors import AssumptionWarning, DroppedRowsWarning
from tests.support.lettings import sealed_bids

BIDS = sealed_bids(300)
SIZE = np.random.default_rng(0).uniform(1, 3, 300)[BIDS["auction"]]
REGION = np.array(["NA", "EU", "APAC"])[BIDS["auction"] % 3]
TABLE = BIDS.assign(
    size=SIZE, region=REGION, bid=BIDS["bid"] * np.exp(0.2 * SIZE**2 + 0.3 * (REGION == "EU"))
)
TEXT_TYPES = [
    "string[python]",
    "string[pyarrow]",
    pd.ArrowDtype(pa.string()),
    pd.ArrowDtype(pa.dictionary(pa.int32(), pa.string())),
]


def fit(covariates, table=TABLE):
    return af.FirstPrice(procurement=True, covariates=covariates).fit(table)


@pytest.mark.parametrize("kind", TEXT_TYPES, ids=str)
@pytest.mark.parametrize("formula", ["region + I(size**2)", "region * I(size**2)"])
def test_any_text_column_is_a_set_of_categories(kind, formula):
    params = fit(formula, TABLE.convert_dtypes().astype({"region": kind})).params
    pd.testing.assert_series_equal(params, fit(formula).params)
    assert params["region[T.EU]"] == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("kind", TEXT_TYPES, ids=str)
def test_so_is_one_that_describes_package_bids(kind):
    table = af.simulate.combinatorial(tranches=20, simulations=512, seed=0)
    table["firm"] = pd.Series(np.where(table["bidder"] % 2, "odd", "even")).astype(kind)
    model = af.Combinatorial(covariates="firm", simulations=512)
    with pytest.warns(af.AuctionFitWarning):
        assert "firm[T.odd]" in model.fit(table).params


@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("size**2", "I(size**2)"),
        ("size ^ 2", "I(size**2)"),
        ("(size)^3", "I((size)**3)"),
        ("(size-2)^2", "I((size-2)**2)"),
        ("size*size", "I(size**2)"),
        ("size:size", "I(size**2)"),
        ("log(size)**2", "I(log(size)**2)"),
        ("log(size) - log(auction + 1)", "I(log(size) - log(auction + 1))"),
    ],
)
def test_arithmetic_never_vanishes_silently(term, meant):
    with pytest.warns(af.AuctionFitWarning) as caught:
        fit(f"region + size + {term}")
    assert any(w.category is AssumptionWarning and meant in str(w.message) for w in caught)


def test_the_operators_own_uses_get_no_warning():
    assert fit("region + I(size**2)").params["I(size ** 2)"] == pytest.approx(0.2, abs=0.005)
    assert len(fit("(region + I(size**2))**2").params) == 5 + 2  # And two bidder counts.
    assert len(fit("region * I(size**2) - region:I(size**2)").params) == 3 + 2
    assert len(fit("I(size**2) | region^odd", TABLE.eval("odd = auction % 2")).params) == 1 + 2
    with pytest.raises(af.DataError, match=r"write a power with \*\*"):
        fit("I(size^2)")


@pytest.mark.parametrize(
    "term",
    [
        "bs(log(`a. b`), df=5)",
        "poly(log(`a. b`), 3)",
        "cr(np.log(`a. b`), df=4)",
        "scale(1 / `a. b`) + I(size**2)",
        "I(log(`a. b`) - log(`a. b`).mean()) + I(size**2)",
        "log(`a. b`):region + I(size**2)",
    ],
)
@pytest.mark.filterwarnings("ignore::auctionfit.errors.CollinearityWarning")
def test_a_log_of_zero_drops_only_its_own_auction(term):
    table = TABLE.assign(**{"a. b": TABLE["size"].mask(TABLE["auction"] == 7, 0)})
    with pytest.warns(DroppedRowsWarning, match="is not finite"):
        result = fit(f"region + {term}", table)
    assert set(result.dropped["auction"]) == {7}
    expected = fit(f"region + {term}", table.query("auction != 7")).values
    pd.testing.assert_series_equal(result.values.dropna(), expected)


def test_so_it_does_on_disk(tmp_path):
    TABLE.assign(size=TABLE["size"].mask(TABLE["auction"] == 7, 0)).to_parquet(
        tmp_path / "a.parquet"
    )
    with pytest.warns(DroppedRowsWarning, match=f"^{sum(TABLE['auction'] == 7)} of"):
        fit("region + bs(log(size), df=5)", tmp_path)


def test_a_name_with_dots_needs_backticks_in_a_call():
    table = TABLE.assign(**{"eng.est": np.exp(SIZE**2), "Eng. est.": 1.0})
    with pytest.raises(af.SpecificationError, match=r"log\(`eng.est`\)"):
        fit("region + log(eng.est)", table)
    table["Eng. est."] = table["eng.est"]
    for name in "eng.est", "Eng. est.":
        assert fit(f"region + log(`{name}`)", table).params.iloc[2] == pytest.approx(0.2, abs=0.005)
