"""JSON in the layouts that programs and portals write, flat or nested."""

import gzip
import json

import pandas as pd
import pytest

import auctionfit as af
from auctionfit.data.read import limits
from auctionfit.errors import FormatWarning, ReadingWarning
from tests.support.lettings import sealed_bids

BIDS = sealed_bids()
ROWS = BIDS.to_dict("records")
AUCTIONS = [
    {"auction": int(auction), "bids": rows.drop(columns="auction").to_dict("records")}
    for auction, rows in BIDS.groupby("auction")
]


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "a").write_bytes(text if isinstance(text, bytes) else text.encode())
        return af.read_bids(tmp_path / "a", **options)

    return call


def lines(records):
    return "\r\n".join(map(json.dumps, records)) + "\r\n\r\n"


LAYOUTS = {
    **{
        orient: BIDS.to_json(orient=orient)
        for orient in ("records", "columns", "index", "split", "table")
    },
    "lines": lines(ROWS),
    "one after another": "".join(json.dumps(row, indent=2) for row in ROWS),
    "lists": BIDS.to_dict("list"),
    "rows": [list(BIDS), *BIDS.to_numpy().tolist()],
    "CKAN": {"success": True, "result": {"fields": [{"id": "bid"}], "records": ROWS}},
    "Socrata": {
        "meta": {"view": {"columns": [{"id": 1, "name": name} for name in BIDS]}},
        "data": BIDS.astype(str).to_numpy().tolist(),
    },
    "pages": lines([{"page": 1, "results": ROWS[:9]}, {"page": 2, "results": ROWS[9:]}]),
    "nested": AUCTIONS,
    "nested lines": lines(AUCTIONS),
    "nested twice": {"days": [{"sales": AUCTIONS[:7]}, {"sales": AUCTIONS[7:]}]},
    "copied": f"// Bids\n```json\n{json.dumps(ROWS)}\n```\n",
    "marked": json.dumps(ROWS).encode("utf-8-sig"),
    "PowerShell": json.dumps(ROWS, indent=4).encode("utf-16"),
    "packed": gzip.compress(lines(ROWS).encode()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_bids(read, layout):
    pd.testing.assert_frame_equal(read(LAYOUTS[layout])[list(BIDS)], BIDS)


def test_a_large_file_of_lines_is_not_taken_for_delimited_text(read):
    assert read(lines(ROWS * 100))["bid"].tolist() == BIDS["bid"].tolist() * 100


def test_entries_stay_exact(read):
    table = read(
        [
            {"id": 2**53 + 1, "lot": "007", "bid": 1.234, "value": {"won": True}, "on": ["A", "B"]},
            {"id": None, "lot": 7, "bid": "$1,200.50", "on": ["A"]},
            {"id": 2**53 + 2, "bid": float("nan"), "value": None, "on": []},
        ]
    )
    assert table.astype(object).where(table.notna(), None).drop(columns="value").to_dict(
        "list"
    ) == {
        "id": ["9007199254740993", None, "9007199254740994"],
        "lot": ["007", "7", None],
        "bid": [1.234, 1200.5, None],
        "value.won": [True, None, None],
        "on": ["A+B", "A", None],
    }


def test_other_lists_never_multiply_the_bids(read):
    records = [{"id": 1, "Gebotsliste": [{"id": 5, "x": 1}, {"id": 6, "x": 2}]}, {"id": 2}]
    with pytest.warns(ReadingWarning, match="left out.*sheet='Gebotsliste'"):
        assert read(records)["id"].tolist() == [1, 2]
    with pytest.warns(ReadingWarning, match=r"Records 2 \(1 of 2\) list nothing"):
        table = read(records, sheet="Gebotsliste")
    assert table.to_dict("list") == {"id": [1, 1], "Gebotsliste.id": [5, 6], "x": [1, 2]}
    assert read([{"lot": 1, "bids": [3.5, 4.5]}])["bid"].tolist() == [3.5, 4.5]


def release(auction, **more):
    offers = [
        {
            "id": f"b{number}",
            "status": "valid",
            "tenderers": [{"id": row["bidder"][::2], "name": row["bidder"]}],
            "value": {"amount": row["bid"], "currency": "EUR"},
        }
        for number, row in enumerate(auction["bids"])
    ]
    best = min(offers, key=lambda offer: offer["value"]["amount"])
    award = (
        {"relatedBid": best["id"]} if auction["auction"] % 2 else {"suppliers": best["tenderers"]}
    )
    return {
        "ocid": f"ocds-x-{auction['auction']}",
        "id": "r1",
        "date": "2024-01-01T00:00:00Z",
        "tender": {"value": {"amount": 100}, "items": [{"id": 1}, {"id": 2}]},
        "bids": {"statistics": [{"id": 1, "value": 3}], "details": offers},
        "awards": [{"id": "a1", "status": "active", **award}],
    } | more


RELEASES = list(map(release, AUCTIONS))
PACKAGES = {
    "releases": {"version": "1.1", "publisher": {"name": "x"}, "releases": RELEASES},
    "records": {
        "records": [
            {"ocid": r["ocid"], "releases": [{"url": "x"}], "compiledRelease": r} for r in RELEASES
        ]
    },
    "lines": lines(RELEASES),
    "every release": {"releases": [*RELEASES, *(r | {"id": "r2"} for r in RELEASES)]},
}


@pytest.mark.parametrize("package", PACKAGES)
def test_open_contracting_bids_are_ready_to_fit(read, package):
    table = read(PACKAGES[package])
    assert table[["bidder", "bid"]].equals(BIDS[["bidder", "bid"]])
    assert table["winner"].equals(BIDS["bid"] == BIDS.groupby("auction")["bid"].transform("min"))
    assert (table["estimate"] == 100).all()
    model = af.FirstPrice(procurement=True)
    pd.testing.assert_series_equal(model.fit(table).values, model.fit(BIDS).values)
    with pytest.warns(FormatWarning, match="procurement=True"):
        af.FirstPrice().fit(table)


def test_a_later_release_amends_a_bid_and_lots_are_auctions(read):
    change = {"id": "b0", "value": {"amount": 5, "currency": "USD"}, "relatedLots": ["L2"]}
    later = {"ocid": "ocds-x-0", "date": "2024-02-01T00:00:00+01:00"}
    later["bids"] = {"details": [change, {"id": "b1", "status": "withdrawn"}]}
    with pytest.warns(ReadingWarning) as caught:
        table = read({"releases": [later, RELEASES[0], {"ocid": "ocds-y", "tender": {}}]})
    assert table["bid"].tolist() == [5, *BIDS.query("auction == 0")["bid"][1:]]
    assert table["auction"][:2].tolist() == ["ocds-x-0/L2", "ocds-x-0"]
    said = " ".join(str(warning.message) for warning in caught)
    assert all(text in said for text in ("no row: ocds-y", "Withdrawn", "currencies (USD, EUR)"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[]", "no rows"),
        ("{}", "no rows"),
        (lines(ROWS)[:-9], f"not valid JSON at line {len(ROWS)}"),
        ('[{"bid": 1, "bid": 2}]', "two fields named 'bid'"),
        ('[{"bid": 1}, 2]', "Entries 2 are not records"),
        ('[["a", "b"], [1]]', "Row 1 does not have 2"),
        ('{"a": [1, 2], "b": [1]}', "differ in length"),
        ({"sales": ROWS, "firms": ROWS}, "'sales', 'firms' may each hold"),
        ({"releases": [{"ocid": "x", "tender": {}}]}, "no bids under bids.details"),
        ('[{"bid": ' + "9" * 5000 + "}]", "thousands of digits"),
        ("[" * 100_000, "nested 100,000 levels deep"),
        ([{f"k{i}": 1} for i in range(5001)], "5,001 columns"),
        ([{"k" * 2000: {"a": 1}}], "limit of 1,000 characters"),
        ([{"note": "x" * 100_000, "bids": [1] * 10_000}], "expands over"),
    ],
    ids=lambda entry: entry[:20] if isinstance(entry, str) else "",
)
def test_what_is_no_table_or_too_large_is_refused(read, content, message):
    with pytest.raises(af.DataError, match=message):
        read(content)


def test_entries_are_counted_before_parsing_and_not_within_text(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 100)
    assert len(read([{"note": '\\"[{,' * 200, "bid": 1}])) == 1
    with pytest.raises(af.DataError, match="over 100 entries"):
        read(ROWS)


@pytest.mark.parametrize("ids", [True, False])
def test_bids_in_separate_releases_are_kept_though_their_ids_restart(read, ids):
    releases = []
    for lot, whole in enumerate(RELEASES):
        best = min(whole["bids"]["details"], key=lambda offer: offer["value"]["amount"])
        award = {"id": 1, "relatedLots": [lot]}
        award |= {"relatedBid": best["id"]} if ids else {"suppliers": best["tenderers"]}
        for offer in whole["bids"]["details"]:
            offer = {k: v for k, v in offer.items() if ids or k != "id"} | {"relatedLots": [lot]}
            releases.append({"ocid": "x", "bids": {"details": [offer]}, "awards": [award]})
    table = read({"releases": releases})
    assert table["bid"].equals(BIDS["bid"])
    assert table["winner"].equals(BIDS["bid"] == BIDS.groupby("auction")["bid"].transform("min"))
