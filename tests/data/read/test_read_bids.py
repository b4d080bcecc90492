"""Files as people have them give the table that a clean file gives."""

import bz2
import gzip
import lzma
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import auctionfit as af
from auctionfit.data.read import plain
from auctionfit.data.read.options import ReadOptions
from auctionfit.data.read.table import read_table
from auctionfit.errors import ReadingWarning
from tests.support.first_price import quiet_fit, uniform

TABLE = uniform(40, (2, 3)).assign(
    bidder=lambda t: np.array(["Müller", "Ødegård AS", "Acme"])[t["bidder"]],
    bid=lambda t: (t["bid"] * 445_232).round(2),
    size=lambda t: 800 + 37 * t["auction"],
)[["auction", "bidder", "bid", "size"]]
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)


def spelled(style, sep=","):
    return TABLE.assign(bid=TABLE["bid"].map(style)).to_csv(index=False, sep=sep)


def german(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def read(tmp_path):
    def call(content, name="bids.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return af.read_bids(tmp_path / name, **options)

    return call


def assert_same(table):
    pd.testing.assert_frame_equal(table, TABLE, check_dtype=False)


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "bars": CLEAN.replace(",", " | "),
    "spaces after commas": spelled("{:,.2f}".format).replace(',"', ', "'),
    "decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "sep line": "sep=;\n" + TABLE.to_csv(index=False, sep=";"),
    "dollars": spelled("${:,.2f}".format),
    "euros": spelled(lambda x: f"{german(x)}\u00a0€", ";"),
    "quoted euros": spelled(lambda x: f"EUR {german(x)}"),
    "French": spelled(lambda x: german(x).replace(".", "\u202f"), "\t"),
    "Swiss": spelled(lambda x: f"{x:,.2f}".replace(",", "'"), ";"),
    "trailing point": TABLE.assign(size=TABLE["size"].map("{}.".format)).to_csv(index=False),
    "title": "Timber sales\n\n" + CLEAN,
    "title with a year": "Timber sales, 1982\n" + CLEAN,
    "prose": "These bids, which are sealed, come from the north, mostly.\n" + CLEAN,
    "padded prose": '"Bids, in dollars, for the ""north""",,,\n,,,\nYear:,1982,,\n' + CLEAN,
    "footnote": CLEAN + "\nSource: the agency,,,\nProvisional\n",
    "total": CLEAN + "Total,,99999999.5,1234\n",
    "empty rows": CLEAN.replace("\n7,", "\n\n,,,\n7,") + ",,,\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()),
    "trailing commas below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("\n20,", f"\n{HEADER}\n20,", 1),
    "stray spaces": " auction ,bidder\t,  bid,size \n" + BODY.replace(",", " ,"),
    "padded": "Timber sales of 1982\n\n"
    + TABLE.to_string(index=False)
    + "\n\nSource: the agency\n",
    "single spaces": TABLE.to_csv(index=False, sep=" "),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_text_gives_the_clean_table(read, variant):
    assert_same(read(VARIANTS[variant]))


def test_a_code_page_is_read_and_named(read):
    with pytest.warns(ReadingWarning, match="cp1252, which gives 'Müller'.*encoding="):
        assert_same(read(CLEAN.encode("cp1252")))
    russian = CLEAN.replace("Müller", "Лесопромышленная компания").replace(
        "Ødegård", "Северный лес"
    )
    with pytest.warns(ReadingWarning, match="cp1251"):
        guessed = read(russian.encode("cp1251"))
    assert guessed.equals(read(russian.encode("cp1251"), encoding="cp1251"))


def test_without_a_header_no_row_is_lost(read):
    with pytest.warns(ReadingWarning, match="column_1"):
        assert_same(read(BODY).set_axis(TABLE.columns, axis=1))
    assert read("Sales\n1 2.5\n1 3\n2 4\n", header=2).columns.tolist() == ["1", "2.5"]
    assert read("2815A,5\n7,withdrawn\n7,6\n8,9\n8,7\n", header=False).shape == (5, 2)
    with pytest.warns(ReadingWarning, match="column_1"):
        assert read("2815A,5\n7,withdrawn\n7,6\n8,9\n8,7\n").shape == (5, 2)


def test_a_row_of_units_is_skipped_with_a_warning(read):
    with pytest.warns(ReadingWarning, match="Rows 2 were skipped"):
        assert_same(read(f"{HEADER}\n,,USD,acres\n{BODY}"))


def test_missing_entries(read):
    table = read("auction,bid\n1,.\n1,NA\n2,\n2, \n3,#N/A\n3,5.5\n")
    assert table["bid"].isna().tolist() == [True] * 5 + [False]
    padded = read("auction    bid  size\n      1          7\n      1   2.5    7\n      2   3.5\n")
    assert_allclose(padded, [[1, np.nan, 7], [1, 2.5, 7], [2, 3.5, np.nan]])


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "7", "07"],
        ["2815A", "2815", "2815B"],
        ["123456789012", "123456789013", ""],
        ["12345678901234567", "12345678901234568", ""],
        ["123456789012345678901", "123456789012345678902", "5"],
        ["12E3", "12000", "5"],
        ["1.1", "1.10", "1.2"],
    ],
)
def test_identifiers_stay_distinct(read, labels):
    table = read("sale_id,bid\n" + "".join(f"{label},5\n" for label in labels))
    assert table["sale_id"].nunique(dropna=False) == 3


def test_headers_in_another_spelling_serve_roles_and_formulas(read):
    with pytest.warns(ReadingWarning, match="now Bid_2"):
        table = read(
            TABLE.assign(b=1, c=TABLE["auction"] % 3).to_csv(
                index=False, header=["AUCTION ", "Bidder", "Bid", " Lot  Size", "Bid", ""]
            )
        )
    expected = quiet_fit(TABLE.assign(c=TABLE["auction"] % 3), covariates="log(size) + c").values
    for formula in "log(`Lot Size`) + column_6", "log(lot_size) + COLUMN_6":
        assert_allclose(quiet_fit(table, covariates=formula).values, expected)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y-%m-%dT%H:%M:%S",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%a, %d %B %Y",
        "%m/%d/%Y %I:%M %p",
    ],
)
def test_dates(read, spelling):
    dates = pd.Timestamp("1982-01-03") + pd.to_timedelta(TABLE["auction"] * 40, "D")
    table = read(TABLE.assign(date=dates.dt.strftime(spelling)).to_csv(index=False))
    assert (table["date"] == dates).all()


def test_dates_serve_as_keys_trends_and_factors():
    table = TABLE.assign(
        date=pd.Timestamp("1982-01-03") + pd.to_timedelta(TABLE["auction"] * 40, "D")
    )
    trend = quiet_fit(table, {"auction": "date"}, covariates="date").values
    assert_allclose(trend, quiet_fit(table, covariates="size").values)
    by_year = quiet_fit(table.assign(year=table["date"].dt.year), covariates="C(year)").values
    assert_allclose(quiet_fit(table, covariates="C(date.dt.year)").values, by_year)


def test_an_unclear_order_of_day_and_month_is_not_guessed(read):
    text = "date,bid\n01/02/2024,5\n03/02/2024,6\n"
    with pytest.warns(ReadingWarning, match="dayfirst="):
        assert read(text)["date"][0] == "01/02/2024"
    assert [read(text, dayfirst=first)["date"][0].month for first in (True, False)] == [2, 1]


def test_an_unclear_decimal_mark_is_not_guessed(read):
    for text, point, comma in (
        ('a,bid\n1,"1,234"\n', 1234, 1.234),
        ("a;bid\n1;1.234\n", 1.234, 1234),
    ):
        with pytest.raises(af.DataError, match=r"may be 1234 or 1\.234.*decimal="):
            read(text)
        assert [read(text, decimal=mark)["bid"][0] for mark in ".,"] == [point, comma]
    assert read("a;bid;x\n1;1.234;0,5\n")["bid"][0] == 1234
    assert read('a,bid\n1,"$1,234"\n')["bid"][0] == 1234
    assert read("a,bid\n1,1.234\n")["bid"][0] == 1.234


def test_one_stray_word_does_not_make_a_covariate_categorical(read):
    table = read(
        TABLE.assign(size=(TABLE["auction"] % 5).astype(str).mask(TABLE.index < 2, "tbd")).to_csv(
            index=False
        )
    )
    with pytest.raises(af.DataError, match="mostly numbers, but has text in rows 0, 1"):
        quiet_fit(table, covariates="size")


def test_excel(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Bids")
    for row in [
        ["Timber sales"],
        [],
        [None, *TABLE.columns],
        *([None, *r] for r in TABLE.to_numpy().tolist()),
    ]:
        sheet.append(row)
    sheet["D4"] = f"${sheet['D4'].value:,.2f}"
    book.save(tmp_path / "bids.xlsx")
    assert_same(af.read_bids(tmp_path / "bids.xlsx"))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "bids.xlsx")
    with pytest.raises(af.DataError, match=r"sheet=.*Bids, Bids Copy"):
        af.read_bids(tmp_path / "bids.xlsx")
    assert_same(af.read_bids(tmp_path / "bids.xlsx", sheet="bids"))


def test_a_typed_cell_is_never_ambiguous(tmp_path):
    pd.DataFrame({"auction": [7, "007"], "bid": [1.234, 987]}).to_excel(
        tmp_path / "a.xlsx", index=False
    )
    assert af.read_bids(tmp_path / "a.xlsx").to_dict("list") == {
        "auction": ["7", "007"],
        "bid": [1.234, 987],
    }


def test_stata_parquet_and_zip(tmp_path):
    TABLE.to_stata(tmp_path / "old.dta", write_index=False, version=114)
    TABLE.to_stata(tmp_path / "new.dta.gz", write_index=False, version=118)
    TABLE.set_axis(TABLE.index[::-1].tolist()).to_parquet(tmp_path / "bids.parquet")
    with zipfile.ZipFile(tmp_path / "bids.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/bids.csv", CLEAN)
        archive.writestr("__MACOSX/folder/._bids.csv", "")
    for path in tmp_path.iterdir():
        assert_same(af.read_bids(path))


def test_fit_takes_polars_and_arrow_tables():
    table = TABLE.assign(auction=TABLE["auction"] + 2**60, size=TABLE["size"].astype(float))
    frame = pl.from_pandas(table).with_columns(
        pl.col("bidder").cast(pl.Categorical), pl.col("size").cast(pl.Decimal(9, 2))
    )
    frame = pl.concat([frame, frame[:1].with_columns(pl.lit(None, pl.Int64).alias("auction"))])
    expected = quiet_fit(TABLE, covariates="log(size)").values
    for other in frame, frame.to_arrow():
        assert_allclose(quiet_fit(other, covariates="log(size)").values[:-1], expected)
    with pytest.raises(af.DataError, match="collect a lazy frame"):
        quiet_fit(frame.lazy())


@pytest.mark.parametrize(
    "names",
    [
        ["bid1", "bid2", "bid3"],
        ["Bid A", "Bid B", "Bid C"],
        ["Acme", "Bolt", "Crane"],
        ["1", "2", "3"],
        ["bid", "bid", "bid"],
    ],
)
def test_the_wide_layout_is_suggested_and_read(read, names):
    wide = TABLE.assign(k=TABLE.groupby("auction").cumcount()).pivot(
        index="auction", columns="k", values="bid"
    )
    text = wide.set_axis(names, axis=1).to_csv()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReadingWarning)
        with pytest.raises(af.DataError, match=re.escape("wide=True (--wide)")):
            quiet_fit(read(text))
        for option in True, read(text).columns[1:].tolist():
            assert_allclose(quiet_fit(read(text, wide=option)).values, quiet_fit(TABLE).values)


def test_a_wide_table_loses_no_auction_and_no_bidder(read):
    table = read("size,b1,b2\n5,10,11\n6,,\n7,12,\n", wide=True)
    assert table["auction"].tolist() == [1, 1, 2, 3]
    with pytest.raises(af.DataError, match="'b3' holds text"):
        read("b1,b2,b3\n10,11,12\n10,11,late\n10,11,9\n", wide=True)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"", "a.csv", "It is empty"),
        (HEADER, "a.csv", "no rows below its header"),
        (b"MATLAB 5.0 MAT-file", "a.dat", "writetable"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "a.rds", r"write\.csv"),
        (CLEAN.encode().replace(b"Acme", b"Ac\xffme", 1), "a.csv", "is not utf-8 text"),
        (b"RDX3\n", "a.RData", r"write\.csv"),
        (b"\x80\x04K", "a.pkl", "pickle"),
        (bytes(range(256)), "a.csv", "neither text nor"),
        (gzip.compress(CLEAN.encode())[:-20], "a.gz", "cannot be unpacked"),
        (b"PAR1 and nothing", "a.parquet", "cannot be read as Parquet"),
        (b"<stata_dta><header>", "a.dta", "cannot be read as a Stata"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "a.xls", "cannot be opened as a workbook"),
        (CLEAN + "40,Acme,1,234.50,7\n", "a.csv", f"Line {len(TABLE) + 2} has 5 fields"),
        (CLEAN.replace(",Acme", ',"Acme', 1), "a.csv", "opens a quotation mark"),
        (CLEAN.replace(",Acme", ',"Acme', 2), "a.csv", "opens a quotation mark"),
        ("a b c\n1 2 3\n10 20\n100 200 300\n", "a.txt", "Line 3 does not have the 3 fields"),
    ],
    ids=lambda part: part if isinstance(part, str) and len(part) < 40 else "",
)
def test_an_unreadable_file_is_refused_with_a_remedy(read, content, name, message):
    with pytest.raises(af.DataError, match=message):
        read(content, name)


def test_a_word_among_formatted_amounts_is_the_one_named(read):
    with pytest.raises(af.DataError, match="such as 'withdrawn', in row 3\\."):
        quiet_fit(read(spelled(lambda x: "withdrawn" if x == TABLE["bid"][3] else f"${x:,.2f}")))


LATE_ROWS = [
    "",
    "007,Acme,5.5,7\n",
    "12E3,Acme,5.5,7\n",
    "0x1F,Acme,5.5,7\n",
    "99, Acme ,NA,.\n",
    "99,Acme,n/a,7.5\n",
    '99,"Ac\nme",5.5,7\n',
    '99,Acme,"$1,200",7\n',
    "99,Acme,5.5,12345678901234567\n99,Acme,5.5,\n",
    "\n,,,\n",
    "99,Acme\n",
    HEADER + "\n",
]


@pytest.mark.parametrize("text", [CLEAN + BODY + row + BODY for row in LATE_ROWS], ids=LATE_ROWS)
@pytest.mark.parametrize("dated", ["", r"13/0\2/2020", r"2020-0\2-13"])
def test_the_short_cut_for_large_files_changes_nothing(tmp_path, monkeypatch, text, dated):
    clean = text == CLEAN + 2 * BODY
    path, options = tmp_path / "bids.csv", ReadOptions()
    text += BODY * 20
    if dated:
        text = re.sub(r"(?m)^(.*,.*),(\d)(\d+)$", r"\1,\2\3," + dated, text).replace(
            ",size", ",size,day"
        )
    path.write_text("Title\n" + text, encoding="utf-8")
    in_full, log = read_table(path, options)
    monkeypatch.setattr(plain, "MIN_BYTES", 40_000)
    table, short_log = read_table(path, options)
    pd.testing.assert_frame_equal(table, in_full)
    assert short_log == log
    assert plain.read_plain(path, options) is not None or not clean
    table.iloc[0, 2] = 1.0  # Not a read-only view of the file or of Arrow's memory.


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Problem Set 2 data, Econ 220\nEach row is one auction.\nbids in $1000\n\n"
            "1 10.5 11.2 9.8\n2 12.5 . 9.1\n3 11.5 11.9 10.8\n",
            ["column_1", "column_2", "column_3", "column_4"],
        ),
        ('"auction" "bid"\n"1" 1 5\n"2" 1 6\n"3" 2 6\n', ["column_1", "auction", "bid"]),
        ("auction,bid\nA,withdrawn\nA,6\nB,7\n", ["auction", "bid"]),
        ("A,Acme,withdrawn\nA,Bolt,6\nB,Acme,7\n", ["column_1", "column_2", "column_3"]),
        ("No.,Bid ($),2019\nx1,5,3\nx1,6,4\nx2,7,4\n", ["No.", "Bid ($)", "2019"]),
        (
            "Sale no  Firm\n-------  ----\n      1  A B\n      1  C\n      2  C\n",
            ["Sale no", "Firm"],
        ),
    ],
)
def test_hand_outs_keep_their_three_rows(read, text, expected):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReadingWarning)
        table = read(text)
    assert (table.columns.tolist(), len(table)) == (expected, 3)


@pytest.mark.parametrize(
    "text",
    [
        "auction,bid\nA,5\nA,6\nB,7\nB,\n",
        "auction bid size\n1 5 9\n1 6 9\n2 7 8\n2 . .\n",
        "sale bid size\nA 5 9\nA 6 9\nB 7 8\nB . NA\n",
    ],
)
def test_a_last_bid_that_is_missing_is_no_footnote(read, text):
    assert read(text)["bid"].isna().tolist() == [False, False, False, True]


def test_a_bidder_named_total_keeps_her_last_bid(read):
    assert len(read("bidder,auction,bid\nTotal,1,5\nAcme,1,6\nAcme,2,7\nTotal,2,8\n")) == 4
