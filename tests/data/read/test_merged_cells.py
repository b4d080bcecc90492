"""A merged cell gives its entry to the rows that it spans, and never makes a second bid."""

import openpyxl
import pandas as pd
import pytest
import xlwt

import auctionfit as af
from auctionfit.data.read import limits
from auctionfit.errors import ReadingWarning
from tests.support.formats import ods_cell, ods_row, with_member, write_ods, write_xlsx

UP, LEFT = "^", "<"
"""In a drawing of a sheet, a cell that is merged with the one above it, or to its left."""

HEADER = ["auction", "estimate", "bidder", "bid"]
BODY = [
    [1, 100.5, "Acme", 110.25],
    [UP, UP, "Bolt", 120],
    [UP, UP, "Crane", 130],
    [2, 200, "Acme", 210],
    [UP, UP, "Crane", 220],
    [3, None, "Bolt", 310],
    [UP, UP, "Crane", 320],
]
EXPECTED = pd.DataFrame(
    {
        "auction": [1, 1, 1, 2, 2, 3, 3],
        "estimate": [100.5] * 3 + [200] * 2 + [None] * 2,
        "bidder": [row[2] for row in BODY],
        "bid": [row[3] for row in BODY],
    }
)


def cells_and_spans(drawing):
    for i, row in enumerate(drawing):
        for j, entry in enumerate(row):
            if entry not in (UP, LEFT):
                down = [len(r) > j and r[j] == UP for r in drawing[i + 1 :]]
                across = [cell == LEFT for cell in row[j + 1 :]]
                yield i, j, entry, [*down, False].index(False), [*across, False].index(False)


def draw_xlsx(drawing, path):
    book = openpyxl.Workbook()
    for i, j, entry, down, across in cells_and_spans(drawing):
        book.active.cell(i + 1, j + 1, entry)
        if down or across:
            book.active.merge_cells(None, i + 1, j + 1, i + 1 + down, j + 1 + across)
    book.save(path)


def draw_xls(drawing, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Bids")
    for i, j, entry, down, across in cells_and_spans(drawing):
        if down or across:
            sheet.write_merge(i, i + down, j, j + across, entry)
        elif entry is not None:
            sheet.write(i, j, entry)
    book.save(str(path))


def draw_ods(drawing, path):
    rows = [["<table:covered-table-cell/>"] * len(row) for row in drawing]
    for i, j, entry, down, across in cells_and_spans(drawing):
        spans = f'rows-spanned="{down + 1}" table:number-columns-spanned="{across + 1}"'
        rows[i][j] = ods_cell(entry).replace('columns-repeated="1"', spans)
    xml = "".join(ods_row("".join(row) or ods_cell(None)) for row in rows)
    write_ods(pd.DataFrame(), path, xml)
    with_member(path, "content.xml", lambda old: old.replace(ods_row("").encode(), b""))


@pytest.fixture(params=[draw_xlsx, draw_xls, draw_ods])
def read(request, tmp_path):
    def call(drawing, **options):
        request.param(drawing, tmp_path / "book")
        return af.read_bids(tmp_path / "book", **options)

    return call


def assert_same(table, expected=EXPECTED):
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)


ACROSS = [LEFT] * 3
LAYOUTS = {
    "plain": [HEADER, *BODY],
    "away from the corner": [[], [], *([None, None, *row] for row in [HEADER, *BODY])],
    "title and note": [
        ["Lettings of 1982", *ACROSS],
        [UP, *ACROSS],
        HEADER,
        *BODY,
        ["Source: the agency", *ACROSS],
        [UP, *ACROSS],
        [UP, *ACROSS],
    ],
    "header merged down": [HEADER, [UP] * 4, *BODY],
    "heading over two columns": [
        ["auction", "estimate", "Offers received", LEFT],
        [UP, UP, "bidder", "bid"],
        *BODY,
    ],
    "every column two cells wide": [
        [cell for entry in row for cell in (entry, LEFT)] for row in [HEADER, *BODY]
    ],
    "every row two cells high": [r for row in [HEADER, *BODY] for r in (row, [UP] * 4)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_cells_merged_over_an_auction_reach_each_of_its_bids(read, layout):
    assert_same(read(LAYOUTS[layout]))


def test_a_header_that_is_given_or_absent(read):
    assert_same(read(LAYOUTS["heading over two columns"], header=1))
    assert_same(read(LAYOUTS["heading over two columns"], header=2))
    with pytest.warns(ReadingWarning, match="No row looks like a header"):
        assert_same(read(BODY).set_axis(HEADER, axis=1))


@pytest.mark.parametrize(
    "header",
    [
        [["auction", "Bid", LEFT, LEFT, LEFT]],
        [["auction", "Bid", LEFT, LEFT, LEFT], [UP, 1, 2, 3, 4]],
    ],
)
def test_a_heading_across_the_bidders_numbers_them(read, header):
    drawing = [*header, [7, 10, 11, 12, 13], [8, 20, 21, 22, 23], [9, 30, 31, 32, None]]
    assert read(drawing).columns.tolist() == ["auction", "Bid 1", "Bid 2", "Bid 3", "Bid 4"]
    assert read(drawing, wide=True)["bid"].tolist() == [10, 11, 12, 13, 20, 21, 22, 23, 30, 31, 32]


@pytest.mark.parametrize("corner", [["sale", UP], [None, "sale"]])
def test_headings_tell_repeated_names_apart(read, corner):
    header = [[corner[0], "Acme", LEFT, "Bolt", LEFT], [corner[1], "bid", "days", "bid", "days"]]
    table = read([*header, [1, 10, 5, 11, 6], [2, 20, 5, 21, 7]])
    assert table.columns.tolist() == ["sale", "Acme bid", "Acme days", "Bolt bid", "Bolt days"]
    assert table["Bolt bid"].tolist() == [11, 21]


def test_a_name_merged_down_into_the_data_takes_no_row_away(read):
    rows = [[*HEADER, "notes"], *([*row, UP] for row in BODY)]
    assert_same(read(rows)[HEADER])


def test_an_amount_merged_across_is_one_bid(read):
    rows = [["auction", "bid1", "bid2"], [1, 10, 11], [2, 20, LEFT], [3, 30, 31]]
    with pytest.warns(ReadingWarning, match="'bid1' are merged .* rows 3. Each was read once"):
        assert read(rows, wide=True)["bid"].tolist() == [10, 11, 20, 30, 31]
    rows[2][1] = "no bid"
    assert read(rows).fillna(0).iloc[1].tolist() == [2, "no bid", 0]


def test_a_bid_merged_down_is_never_repeated_silently(read):
    body = [BODY[0], [UP, UP, "Bolt", UP], *BODY[2:]]
    with pytest.warns(ReadingWarning, match="'bid' are merged .* rows 2. Each was read once"):
        assert read([HEADER, *body])["bid"].fillna(0).tolist()[:3] == [110.25, 0, 130]
    with pytest.warns(ReadingWarning, match="'Gebot' are merged down from rows 2,"):
        read([[*HEADER[:3], "Gebot"], *body])
    ranked = [[*row, rank] for rank, row in enumerate(body)]
    with pytest.warns(ReadingWarning, match="'Gebot' are merged down from rows 2,"):
        read([[*HEADER[:3], "Gebot", "Rang"], *ranked])


def test_a_total_within_an_auctions_rows_is_pointed_out(read):
    with pytest.warns(ReadingWarning, match="Rows 9 look like totals"):
        read([HEADER, *BODY, [UP, UP, "Total", 630]])


def test_check_shows_what_was_filled(run):
    draw_xlsx(LAYOUTS["title and note"], "a.xlsx")
    report = " ".join(run("check", "a.xlsx")[1].split())
    assert "5 filled down, in column 'auction', 'estimate'; 1 cell across columns" in report


def merged(path, table, *ranges):
    """A workbook whose merged cells keep their entries, as LibreOffice can leave them."""
    write_xlsx(table, path)
    xml = "".join(f'<mergeCell ref="{cells}"/>' for cells in ranges)
    end = f"</sheetData><mergeCells>{xml}</mergeCells>".encode()
    with_member(path, "xl/worksheets/sheet1.xml", lambda old: old.replace(b"</sheetData>", end))
    return path


def test_entries_under_a_merge(tmp_path):
    assert_same(af.read_bids(merged(tmp_path / "a", EXPECTED, "A2:A4", "B2:B4")))
    with pytest.warns(ReadingWarning, match="hide other entries in rows 5, 6, such as '2'"):
        table = af.read_bids(merged(tmp_path / "a", EXPECTED, "A2:A6"))
    assert table["auction"].tolist() == [1, 1, 1, 1, 1, 3, 3]


def test_a_merge_to_the_sheets_end_adds_no_rows(tmp_path):
    table = EXPECTED.assign(region=["North"] + [None] * 6)
    read = af.read_bids(merged(tmp_path / "a", table, "E2:XFD1048576"))
    assert_same(read, EXPECTED.assign(region="North"))


def test_overlapping_merges_and_long_repeated_text_are_refused(tmp_path, monkeypatch):
    with pytest.raises(af.DataError, match="overlap near row 3"):
        af.read_bids(merged(tmp_path / "a", EXPECTED, "A2:A4", "A3:B4"))
    monkeypatch.setattr(limits, "ANY_EXPANSION_UP_TO", 2**20)
    table = pd.DataFrame({"note": ["x" * 30_000] + [None] * 999, "bid": range(1000)})
    with pytest.raises(af.DataError, match=r"expands over.*merged over many rows"):
        af.read_bids(merged(tmp_path / "a", table, "A2:A1001"))


@pytest.mark.parametrize("write", [write_xlsx, lambda t, path: t.to_csv(path, index=False)])
def test_blanks_that_are_not_merged_stay_blank(tmp_path, write):
    write(EXPECTED.mask(EXPECTED.duplicated("auction"), EXPECTED[HEADER[2:]]), tmp_path / "a")
    with pytest.warns(ReadingWarning, match="'auction' is blank in 4 of 7 rows.*merged cells"):
        assert af.read_bids(tmp_path / "a")["auction"].fillna(0).tolist() == [1, 0, 0, 2, 0, 3, 0]
