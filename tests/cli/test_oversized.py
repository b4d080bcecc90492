"""Odd and oversized input works, or ends in exit status 2 and its cause, within 4 GiB of memory."""

import csv
import os
import re
import struct
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet

import auctionfit as af
from auctionfit.data.read import limits
from tests.support.first_price import quiet_fit, uniform
from tests.support.formats import ods_cell, ods_row, with_member, write_ods, write_xls, write_xlsx

TABLE = uniform(50)[["auction", "bid"]].round(4)
LONG = "x" * 30_000

on_linux = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="it needs a limit on the address space",
)


def capped(*arguments):
    """The command's exit status and error output, in a process that may take 4 GiB."""
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32));"
        "from auctionfit.cli import main; main()"
    )
    command = [sys.executable, "-c", program, "first-price", *map(str, arguments)]
    threads = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}  # Each reserves its share.
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads)
    return done.returncode, done.stderr


def stray_ods(path):
    far = ods_row(ods_cell(None), 900_000 - len(TABLE) - 2) + ods_row(
        ods_cell(None, 99) + ods_cell(1)
    )
    write_ods(TABLE, path, far)


def repeated_ods_text(path):
    write_ods(TABLE, path, ods_row(ods_cell(LONG, 2), 200_000))


def forged_xls(path):
    """A cell in a column that Excel 97 does not have."""
    write_xls(TABLE, path, [(65_000, 255, 0.123456789)])
    cell = struct.pack("<4H", 0x203, 14, 65_000, 255)
    path.write_bytes(path.read_bytes().replace(cell, cell[:-2] + struct.pack("<H", 65_000)))


def respelt_xlsx(path):
    """Single quotes are as good XML, and hide the far cell from a quick look."""
    write_xlsx(TABLE, path, [(999_999, 700, 1)])
    with_member(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b'"', b"'"))


def shared_xlsx_text(path):
    """The cells of a column point to one entry among the shared strings."""
    write_xlsx(TABLE, path)
    more = b'<row><c t="s"><v>0</v></c></row>' * 200_000 + b"</sheetData>"
    with_member(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"</sheetData>", more))
    with_member(path, "xl/sharedStrings.xml", lambda _: f"<sst><si><t>{LONG}</t></si></sst>")


def shared_text(rows=270_000):
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [LONG])


def dictionary_parquet(path, **options):
    rows = np.arange(270_000)
    table = pa.table({"auction": rows // 3, "bid": 1.0 + rows % 7, "note": shared_text()})
    parquet.write_table(table, path, compression="zstd", **options)


def nested_parquet(path):
    notes = pa.ListArray.from_arrays(np.arange(270_001, dtype=np.int32), shared_text())
    parquet.write_table(pa.table({"note": notes}), path, store_schema=False)


def delta_parquet(path):
    notes = pa.chunked_array([pa.array([LONG] * 1000)] * 100)
    options = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
    parquet.write_table(pa.table({"note": notes}), path, **options)


def shared_stata_text(path):
    pd.DataFrame({"note": ["!"] * 27_000}).to_stata(path, version=118, convert_strl=["note"])
    head, tail = path.read_bytes().split(struct.pack("<I", 2) + b"!\0</strls>")
    # The map's entries for the three sections after the long texts move with their end.
    at = head.index(b"<map>") + 5 + 8 * 11
    moved = (np.frombuffer(head, "<u8", 3, at) + 10 * len(LONG) - 1).tobytes()
    text = struct.pack("<I", 10 * len(LONG) + 1) + 10 * LONG.encode() + b"\0</strls>"
    path.write_bytes(head[:at] + moved + head[at + 24 :] + text + tail)


OVERSIZED = {
    "stray ODS cell": (stray_ods, "900,000 rows by 100 columns.*stray cell"),
    "repeated ODS text": (repeated_ods_text, "once expanded, is over the limit"),
    "forged xls cell": (forged_xls, "stray cell|cannot be opened as a workbook"),
    "respelt xlsx cell": (respelt_xlsx, "stray cell"),
    "shared xlsx text": (shared_xlsx_text, "more memory than a workbook may take"),
    "Parquet dictionary": (dictionary_parquet, "once expanded, is over the limit"),
    "Parquet dictionary without Arrow's schema": (
        lambda path: dictionary_parquet(path, store_schema=False),
        "once expanded, is over the limit",
    ),
    "Parquet lists": (nested_parquet, "once expanded, is over the limit"),
    "Parquet prefixes": (delta_parquet, "once expanded, is over the limit"),
    "Stata long text": (shared_stata_text, "once expanded, is over the limit"),
}


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("case", OVERSIZED)
def test_a_small_file_of_huge_content_is_refused(case, tmp_path):
    write, cause = OVERSIZED[case]
    write(tmp_path / "bids")
    status, error = capped(tmp_path / "bids")
    assert (status, error.count("\n")) == (2, 1)
    assert re.search(cause, error)


@on_linux
@pytest.mark.slow
def test_a_large_folder_with_thousands_of_levels_fits_within_the_cap(tmp_path):
    table = uniform(150_000, (2,))
    table.assign(county=table["auction"] % 2500).to_parquet(tmp_path / "a.parquet")
    assert capped(tmp_path, "--covariates=C(county)") == (0, "")


def test_a_stray_cell_and_a_dictionary_are_refused_before_their_memory_is_taken(tmp_path):
    stray_ods(tmp_path / "a.ods")
    with pytest.raises(af.DataError, match="900,000 rows by 100 columns"):
        af.read_bids(tmp_path / "a.ods")
    (folder := tmp_path / "bids").mkdir()
    dictionary_parquet(folder / "a.parquet", store_schema=False)
    for read in lambda: af.read_bids(folder / "a.parquet"), lambda: quiet_fit(folder):
        with pytest.raises(af.DataError, match=r"a\.parquet: Its content, once expanded"):
            read()


@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_text_is_read_in_every_encoding_of_parquet(encoding, tmp_path, monkeypatch):
    table = uniform(300).assign(firm=lambda t: "Firm " * 40 + t["bidder"].astype(str))
    options = {"use_dictionary": False, "column_encoding": {"firm": encoding}} if encoding else {}
    table.to_parquet(tmp_path / "a.parquet", row_group_size=500, **options)
    pd.testing.assert_frame_equal(af.read_bids(tmp_path / "a.parquet"), table)
    monkeypatch.setattr(limits, "MAX_BYTES", 200_000)
    with pytest.raises(af.DataError, match="over the limit"):
        af.read_bids(tmp_path / "a.parquet")


def test_long_texts_and_lists_within_the_limits_are_read(tmp_path):
    table = uniform(700).assign(
        note=lambda t: t["bidder"].map(lambda i: "ab" * 9000 * (i == 0) + "c")
    )
    table.to_stata(tmp_path / "a.dta", write_index=False, version=118)
    assert af.read_bids(tmp_path / "a.dta")["note"].tolist() == table["note"].tolist()
    TABLE.assign(firms=[["a", "b"]] * len(TABLE)).to_parquet(tmp_path / "a.parquet")
    assert list(af.read_bids(tmp_path / "a.parquet")["firms"][7]) == ["a", "b"]


@pytest.mark.slow
def test_a_note_in_the_farthest_cell_of_an_xls_sheet_is_skipped(tmp_path):
    write_xls(TABLE, tmp_path / "a.xls", [(65_535, 255, "checked")])
    pd.testing.assert_frame_equal(af.read_bids(tmp_path / "a.xls"), TABLE)


def test_empty_cells_that_an_ods_sheet_repeats_to_its_edge_do_not_count(tmp_path):
    write_ods(TABLE, tmp_path / "a.ods", ods_row(ods_cell(None, 1024), 1_000_000))
    pd.testing.assert_frame_equal(af.read_bids(tmp_path / "a.ods"), TABLE)


@pytest.mark.parametrize("filler", ["x", "7", "word ", "-", " ", "é", "$1,0"])
@pytest.mark.parametrize("place", ["title", "header", "first bid", "last bid"])
def test_a_cell_of_200_kilobytes(filler, place, run):
    cell, table, limit = (
        f"a{filler * (200_000 // len(filler))}z",
        TABLE.assign(note="ok"),
        csv.field_size_limit(),
    )
    if place == "header":
        table = table.rename(columns={"note": cell})
    elif place != "title":
        table.loc[0 if place == "first bid" else len(table) - 1, "note"] = cell
    title = f'"{cell}"\n' * (place == "title")
    with open("a.csv", "w", encoding="utf-8") as file:
        file.write(title + table.to_csv(index=False, lineterminator="\n"))
    expected = table.rename(columns=lambda name: " ".join(name.split()))
    pd.testing.assert_frame_equal(af.read_bids("a.csv"), expected)
    status, out, error = run("check", "a.csv", "--bid=amount")
    assert (status, len(out + error) < 5000) == (2, True)
    assert csv.field_size_limit() == limit


def test_running_out_of_memory_ends_in_one_message(run, monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError("Unable to allocate 8.00 GiB")

    TABLE.assign(x=TABLE["auction"] % 3).to_csv("a.csv", index=False)
    for step in "auctionfit.models.first_price.whole_fit.Fitted", "formulaic.model_matrix":
        monkeypatch.setattr(step, exhaust)
        status, _, error = run("first-price", "a.csv", "--covariates=x")
        assert (status, error.count("\n"), "Memory ran out (Unable" in error) == (2, 1, True)
    monkeypatch.setattr("auctionfit.data.read.table.open_file", exhaust)
    with pytest.raises(af.DataError, match=r"a\.csv: It needs more memory"):
        af.read_bids("a.csv")


def test_each_of_hundreds_of_reasons_stays_with_its_rows():
    table, count = uniform(1200, (2,)), 300
    rng = np.random.default_rng(0)
    columns = {f"x{j}": rng.normal(size=1200)[table["auction"]] for j in range(count)}
    gaps = pd.DataFrame(columns).mask(table["auction"].to_numpy()[:, None] == np.arange(count))
    fit = quiet_fit(pd.concat([table, gaps], axis=1), covariates=" + ".join(columns))
    assert fit.dropped["reason"].tolist() == [f"x{j // 2} is missing" for j in range(2 * count)]
    assert_array_equal(fit.values.isna(), table["auction"] < count)
    assert "other reasons: 576" in fit.diagnostics["warnings"]["message"][0]
