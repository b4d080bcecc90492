"""Several files make one table, and nothing is merged or counted twice without a word."""

from pathlib import Path

import pandas as pd
import pytest

import auctionfit as af
from auctionfit.data.read import limits
from auctionfit.errors import ReadingWarning
from tests.support.formats import WRITERS
from tests.support.lettings import sealed_bids

BIDS = sealed_bids()
EARLY, LATE = BIDS.query("auction < 40"), BIDS.query("auction >= 40")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_list_or_a_pattern_is_stacked_whatever_the_formats():
    WRITERS["ssv"](EARLY, Path("a.csv"))
    WRITERS["xlsx"](LATE.rename(columns={"bid": "BID "}).iloc[:, ::-1], Path("b.xlsx"))
    Path("~$b.xlsx").write_bytes(b"\x05owner")
    expected = BIDS.assign(file=["a.csv"] * len(EARLY) + ["b.xlsx"] * len(LATE))
    for paths in ["a.csv", Path("b.xlsx")], "*.*", Path("*"):
        pd.testing.assert_frame_equal(af.read_bids(paths), expected)
    assert "file" in af.read_bids(["a.csv"])
    assert "file" not in af.read_bids("a.csv")


def test_files_of_one_name_are_told_apart_and_brackets_are_no_pattern():
    for name, table in ("[1]", EARLY), ("[2]", LATE):
        Path(name).mkdir()
        table.to_csv(Path(name, "bids.csv"), index=False)
    assert af.read_bids("*/bids.csv")["file"].unique().tolist() == ["[1]/bids.csv", "[2]/bids.csv"]
    assert len(af.read_bids("[1]/*.csv")) == len(af.read_bids("[1]/bids.csv")) == len(EARLY)


def test_copies_missing_columns_and_mixed_types_are_reported():
    Path("a.csv").write_text("auction,bid,days\n7,1.5,30\n")
    Path("b.csv").write_text("auction,bid\n007,2.5\n")
    Path("c.csv").write_text("auction,bid\n007,2.5\n")
    with pytest.warns(ReadingWarning) as caught:
        table = af.read_bids(["a.csv", "b.csv", "c.csv", "./a.csv"])
    said = " ".join(str(warning.message) for warning in caught)
    for text in "read once", "c.csv (as b.csv)", "'days' is missing", "'7' and '007' stay apart":
        assert text in said
    assert table["auction"].tolist() == ["7", "007"]


def test_a_refusal_names_the_file_and_the_limits_hold_for_the_stack(monkeypatch):
    EARLY.to_csv("a.csv", index=False)
    LATE.to_csv("b.csv", index=False)
    for paths, message in ([], "empty"), ("*.tsv", "No file matches"), (["a.csv", "x"], "x: It"):
        with pytest.raises(af.DataError, match=message):
            af.read_bids(paths)
    monkeypatch.setattr(limits, "MAX_CELLS", 700)
    with pytest.raises(af.DataError, match=r"stack of files up to b\.csv"):
        af.read_bids("*.csv")


def test_the_command_keeps_recurring_auctions_apart_and_names_rows_by_file(run):
    EARLY.to_csv("a.csv", index=False)
    LATE.assign(auction=LATE["auction"] - 40, bid=LATE["bid"].iloc[1:]).to_csv("b.csv", index=False)
    output = run("first-price", "a.csv", "b.csv", "--procurement")[1]
    assert "in 80 auctions" in output
    assert "more than one file" in output
    assert "in 40 auctions" in run("first-price", "*.csv", "--procurement", "--ignore=file")[1]
    assert "bid is missing: row 2 of b.csv" in run("check", "*.csv", "--procurement")[1]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_the_text_na_can_be_kept_among_labels(suffix):
    table = pd.DataFrame({"lot": 1, "region": ["EU", "NA", "APAC"], "bid": ["1.5", "NA", "2.5"]})
    WRITERS[suffix](table, Path("a"))
    with pytest.warns(ReadingWarning, match="keep_na=True"):
        assert af.read_bids("a")["region"].isna().tolist() == [False, True, False]
    kept = af.read_bids("a", keep_na=True)
    assert kept["region"].tolist() == ["EU", "NA", "APAC"]
    assert kept["bid"].fillna(0).tolist() == [1.5, 0, 2.5]
