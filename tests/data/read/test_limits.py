"""Files past the stated limits are refused before their memory is taken."""

import bz2
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import auctionfit as af
from auctionfit.data.read import limits


def refused(path, message):
    with pytest.raises(af.DataError, match=message) as error:
        af.read_bids(path)
    return path.name in str(error.value)


def test_a_large_file(tmp_path):
    with (tmp_path / "sparse.csv").open("wb") as stream:
        stream.truncate(limits.MAX_BYTES + 1)
    assert refused(tmp_path / "sparse.csv", "limit of 2 GiB")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_a_small_file_that_expands_to_ten_gigabytes(tmp_path, compress):
    (tmp_path / "bomb").write_bytes(compress(b"1,2\n" * 2**18) * 10_000)
    assert refused(tmp_path / "bomb", "expands over 250-fold")


@pytest.mark.parametrize("member", ["bids.csv", "xl/sharedStrings.xml"])
def test_an_archive_or_workbook_that_expands_too_far(tmp_path, monkeypatch, member):
    monkeypatch.setattr(limits, "ANY_EXPANSION_UP_TO", 2**20)
    with zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, b"1,2\n" * 2**20)
    assert refused(tmp_path / "bomb", "expands over")


def test_too_many_columns_or_too_long_a_line(tmp_path):
    path = tmp_path / "wide.csv"
    path.write_text(("1," * 6000 + "1\n") * 3)
    assert refused(path, "6,001 columns, and the limit is 5,000")
    path.write_text("1," * 2**21)
    assert refused(path, "line of over 1 MiB")
    pd.DataFrame(np.ones((1, 5001))).rename(columns=str).to_parquet(path)
    assert refused(path, "5,001 columns")


def test_a_stray_cell_in_a_sheets_far_corner(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "auction", 1
    book.save(tmp_path / "far.xlsx")
    assert refused(tmp_path / "far.xlsx", "1,000,000 rows by 702 columns")
