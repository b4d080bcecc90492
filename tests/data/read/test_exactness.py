"""Identifiers and amounts come out of a file as they went in, or a warning says they may not."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

import auctionfit as af
from auctionfit.errors import BootstrapWarning, ReadingWarning, StudyWarning
from tests.support.first_price import quiet_fit, uniform, warned
from tests.support.formats import WRITERS

TABLE = uniform(200, (3,))[["auction", "bid"]]

IDENTIFIERS = {
    "small": lambda n: n,
    "past float32": lambda n: 2**24 + n,
    "15 digits": lambda n: 10**14 + n,
    "18 digits": lambda n: str(2024 * 10**14 + n),
    "25 digits": lambda n: str(-(10**24) - n),
    "zeros in front": lambda n: "0" * (n % 3) + str(n // 3),
    "with a point": lambda n: f"{n // 3}.1" + "0" * (n % 3),
    "like a power": lambda n: f"{n // 2}E{n % 2}",
    "names": lambda n: f'Ødegård & "Søn", lot {n}',
}


def random_table(seed):
    """A column of each kind of identifier, and amounts in cents and with every digit."""
    rng = np.random.default_rng(seed)
    numbers, scale = rng.permutation(60).tolist(), 10.0 ** rng.integers(-2, 10)
    table = pd.DataFrame({f"k{i}_id": map(f, numbers) for i, f in enumerate(IDENTIFIERS.values())})
    amounts = rng.lognormal(size=60) * scale
    return table.assign(
        cents=(amounts + 1).round(2),
        bid=pd.Series([float(f"{x:.15g}") for x in amounts]).mask(rng.uniform(size=60) < 0.1),
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_table_back(suffix, seed, tmp_path):
    table, path = random_table(seed), tmp_path / f"bids.{suffix}"
    if suffix == "txt":  # Padded text has no way to write a quote within a name.
        table["k8_id"] = table["k8_id"].str.replace('"', "")
    WRITERS[suffix](table, path)
    back = af.read_bids(path)
    assert list(back.columns) == list(table.columns)
    for name in table.columns[:-2]:
        read = [int(x) if isinstance(x, float) else x for x in back[name].tolist()]
        assert list(map(str, read)) == list(map(str, table[name])), name
    assert_array_equal(back[["cents", "bid"]], table[["cents", "bid"]])


@pytest.mark.parametrize("suffix", sorted(set(WRITERS) - {"xlsx"}))
def test_all_seventeen_digits_of_an_amount_are_kept(suffix, tmp_path):
    """openpyxl itself writes only sixteen."""
    WRITERS[suffix](TABLE, tmp_path / f"bids.{suffix}")
    assert_array_equal(af.read_bids(tmp_path / f"bids.{suffix}")["bid"], TABLE["bid"])


@pytest.mark.parametrize(
    ("first", "step", "kind"),
    [
        (2024 * 10**14, 1, pa.decimal128(18, 0)),
        (2024 * 10**14, 1, pa.decimal128(38, 10)),
        (10**30, 1, pa.decimal256(50, 0)),
        (2024 * 10**14, Decimal("0.1"), pa.decimal128(38, 1)),
    ],
)
def test_decimal_identifiers_stay_exact_however_they_arrive(first, step, kind, tmp_path):
    keys = [Decimal(first + step * n) for n in TABLE["auction"]]
    table = pa.table({"auction": pa.array([*keys, None], kind), "bid": [*TABLE["bid"], 1.0]})
    parquet.write_table(table, tmp_path / "a.parquet")
    read, expected = af.read_bids(tmp_path / "a.parquet"), quiet_fit(TABLE).values
    assert [Decimal(str(key)) for key in read["auction"][:-1]] == keys
    frames = [pl.from_arrow(table)] if kind.bit_width == 128 else []
    for source in read, table, tmp_path, *frames:
        assert_allclose(quiet_fit(source).values[:-1], expected)


@pytest.mark.parametrize("kind", [pa.decimal128(12, 2), pa.decimal128(38, 18)])
def test_decimal_amounts_become_the_nearest_floats(kind, tmp_path):
    cents = [Decimal(int(n)) / 100 for n in np.random.default_rng(0).integers(10**10, size=500)]
    parquet.write_table(pa.table({"bid": pa.array(cents, kind)}), tmp_path / "a.parquet")
    assert af.read_bids(tmp_path / "a.parquet")["bid"].tolist() == list(map(float, cents))


def test_long_numbers_in_text_stay_apart_under_any_name(tmp_path):
    keys = [f"{2024 * 10**14 + n}.0" for n in TABLE["auction"]]
    TABLE.assign(auction=keys).rename(columns={"auction": "ref"}).to_csv(
        tmp_path / "a", index=False
    )
    assert af.read_bids(tmp_path / "a")["ref"].tolist() == keys


def test_a_float32_key_is_doubted_once_in_reading_and_once_in_the_command(run):
    table = TABLE.assign(auction=(TABLE["auction"] + 202_400_000).astype("float32"))
    table.to_stata("a.dta", write_index=False)
    with pytest.warns(ReadingWarning, match=r"'auction'.*float32.*2\^24.*merged"):
        af.read_bids("a.dta")
    assert run("first-price", "a.dta")[1].count("float32") == 1
    table.rename(columns={"auction": "ref"}).to_stata("a.dta", write_index=False)
    assert "float32" in run("check", "a.dta", "--auction=ref")[1]


@pytest.mark.parametrize(("dtype", "bits"), [("float32", 24), ("Float32", 24), ("float64", 53)])
def test_floats_are_doubted_as_labels_from_where_they_can_merge(dtype, bits):
    def table(top):
        keys = (top - TABLE["auction"]).astype(dtype)
        return TABLE.assign(key=keys, half=(top - TABLE["auction"] % 2).astype(dtype))

    assert "ReadingWarning" not in warned(quiet_fit(table(2**bits - 1), {"auction": "key"}))
    table = table(2**bits)
    assert "ReadingWarning" not in warned(quiet_fit(table, covariates="key"))
    assert "ReadingWarning" in warned(quiet_fit(table, {"auction": "key"}))
    assert "ReadingWarning" in warned(quiet_fit(table, covariates="C(half)"))
    firms = table.assign(bidder=table["key"].to_numpy()[::3].tolist() * 3).astype({"bidder": dtype})
    assert "ReadingWarning" in warned(quiet_fit(firms))
    with pytest.warns(StudyWarning):
        assert af.FirstPrice().fit(table, by="half")["warnings"].str.contains("merged").any()
    with pytest.warns(BootstrapWarning, match="merged"):
        quiet_fit(table).bootstrap(20, seed=0, cluster="key")


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_long_number_in_a_spreadsheet_is_doubted(suffix, tmp_path):
    WRITERS[suffix](TABLE.assign(auction=TABLE["auction"] + 2024 * 10**14), tmp_path / "book")
    with pytest.warns(ReadingWarning, match="'auction' has numbers of over 15 digits"):
        af.read_bids(tmp_path / "book")


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_number_among_a_sheets_labels_is_read_as_shown(suffix, tmp_path):
    table = pd.DataFrame({"lot": [1.1, "1.10", 2, -0.25], "item": [1.5, "2A", 3, None], "bid": 5})
    WRITERS[suffix](table, tmp_path / "book")
    assert af.read_bids(tmp_path / "book").fillna("").to_dict("list") == {
        "lot": ["1.1", "1.10", "2", "-0.25"],
        "item": ["1.5", "2A", "3", ""],
        "bid": [5] * 4,
    }


@pytest.fixture
def labelled(tmp_path):
    def read(labels, version=118, **columns):
        table = TABLE.assign(acres=20 + TABLE["auction"] % 90, region=TABLE["auction"] % 3)
        table = table.assign(**columns).astype({"acres": "int16"})
        table.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels, version=version)
        return af.read_bids(tmp_path / "a.dta")

    return read


@pytest.mark.parametrize("version", [114, 118])
def test_an_unused_value_label_leaves_a_number_a_number(labelled, version):
    table = labelled({"acres": {999: "unknown"}, "bid": {0: "no bid"}}, version)
    assert quiet_fit(table, covariates="acres").params.index.tolist() == ["acres"]
    assert_array_equal(table["bid"], TABLE["bid"])


def test_a_labelled_code_among_numbers_is_pointed_out(labelled):
    with pytest.warns(
        ReadingWarning, match="'acres' was read as numbers.*20 is 'n/a', 21 is 'n/a'"
    ):
        table = labelled({"acres": {20: "n/a", 21: "n/a"}})
    assert table["acres"].tolist() == (20 + TABLE["auction"] % 90).tolist()


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({0: "Coast", 1: "Hills", 2: "Plain", 9: "Coast"}, ["Coast", "Hills", "Plain"]),
        ({0: "Plain", 1: "Hills"}, ["Plain", "Hills", 2]),
        ({0: "Coast", 1: "Hills", 2: "Coast"}, ["Coast (0)", "Hills", "Coast (2)"]),
        ({0: "", 1: "Hills", 2: "Plain"}, ["(0)", "Hills", "Plain"]),
    ],
)
def test_labelled_categories_stay_apart_and_in_order(labelled, labels, expected):
    table = labelled(
        {"region": labels}, region=(TABLE["auction"] % 3).where(TABLE["auction"] < 199)
    )
    assert table["region"].cat.categories.tolist() == expected
    assert table["region"][:-3].tolist() == [expected[n % 3] for n in TABLE["auction"][:-3]]
    fit = quiet_fit(table, covariates="region")
    assert (len(fit.params), len(fit.dropped)) == (2, 3)


def test_a_carriage_return_that_cuts_a_row_is_pointed_out(tmp_path):
    text = TABLE.assign(firm="Acme", size=7).to_csv(index=False, lineterminator="\n")
    (tmp_path / "a.csv").write_bytes(text.replace("Acme", "Ac\rme", 1).encode())
    with pytest.warns(ReadingWarning, match="Line 2 ends in a lone carriage return"):
        af.read_bids(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_bytes(text.replace("\n", "\r", 5).encode())
    assert len(af.read_bids(tmp_path / "a.csv")) == len(TABLE)


def test_a_short_integer_does_not_overflow_in_a_formula_of_package_bids():
    table = af.simulate.combinatorial(tranches=20, items=1, procurement=True, seed=0)
    table["distance"] = table["distance"].rank(pct=True).mul(100).round()
    model = af.Combinatorial(covariates="I(distance**2)", procurement=True, simulations=512)
    with pytest.warns(af.AuctionFitWarning):
        wide, short = (model.fit(table.astype({"distance": t})).params for t in ("float64", "int8"))
    pd.testing.assert_series_equal(short, wide)
