"""A row for each bid in data of the Open Contracting Data Standard, with its bids extension."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from auctionfit._typing import Ints
from auctionfit.data.columns import counted, listing
from auctionfit.data.read.options import ReadLog
from auctionfit.data.read.records import Cells, Record, as_list, flatten, has_lists
from auctionfit.errors import DataError

_WRAPPERS = "compiledRelease", "releases", "records", "releasePackage", "data", "results"
_VOID_AWARDS = "cancelled", "unsuccessful"
_VOID_BIDS = "withdrawn", "disqualified", "invited"


def _at(record: Any, *keys: str) -> Any:
    for key in keys:
        record = record.get(key) if type(record) is dict else None
    return record


def _records(entry: Any) -> list[Record]:
    return [record for record in as_list(entry) if type(record) is dict]


def _releases(document: Any) -> Iterator[Record]:
    for record in _records(document):
        if wrapper := next((key for key in _WRAPPERS if _records(record.get(key))), None):
            yield from _releases(record[wrapper])
        elif "ocid" in record:
            yield record


def _merged(old: Any, new: Any) -> Any:
    """As the standard compiles releases: field by field, and a list's records by their id."""
    if type(old) is dict and type(new) is dict:
        old.update({key: _merged(old.get(key), entry) for key, entry in new.items()})
        return old
    if type(old) is list and type(new) is list:
        for entries in old, new:
            ids = {str(entry["id"]) for entry in _records(entries) if "id" in entry}
            if len(ids) < len(entries):
                return new or old
        by_id = {str(record["id"]): record for record in old}
        by_id |= {str(r["id"]): _merged(by_id.get(str(r["id"])), r) for r in new}
        return list(by_id.values())
    return new


def _amend(known: list[Record], by_id: dict[str, list[Record]], listed: list[Record]) -> None:
    """Enter a release's bids or awards. Publishers omit ids, or restart them in each lot."""

    def marks(record: Record) -> tuple[list[str], list[str]]:
        return _lots(record), _firms(record.get("tenderers") or record.get("suppliers"))

    entered = set()
    for record in listed:
        own = marks(record)
        earlier = by_id.setdefault(str(record.get("id", own)), [])
        for old in (old for old in earlier if id(old) not in entered):
            if all(a == b or not (a and b) for a, b in zip(marks(old), own, strict=True)):
                entered.add(id(_merged(old, record)))
                break
        else:
            known.append(record)
            earlier.append(record)
            entered.add(id(record))


def _compiled(releases: list[Record]) -> list[Record]:
    """The latest state of each contracting process, with its bids as a list."""
    dates = pd.Series([str(release.get("date")) for release in releases])
    order = pd.to_datetime(dates, format="ISO8601", errors="coerce", utc=True)
    processes: dict[str, Record] = {str(r["ocid"]): {"bids": [], "awards": []} for r in releases}
    by_id: dict[object, dict[str, list[Record]]] = defaultdict(dict)
    for place in order.sort_values(kind="stable", na_position="first").index:
        release = releases[place]
        process, bids = processes[str(release["ocid"])], release.pop("bids", None)
        listed = _records(bids if type(bids) is list else _at(bids, "details"))
        for part, records in ("bids", listed), ("awards", _records(release.pop("awards", None))):
            _amend(process[part], by_id[id(process), part], records)
        _merged(process, release)
    return list(processes.values())


def _lots(record: Record) -> list[str]:
    return sorted(map(str, as_list(record.get("relatedLots") or record.get("relatedLot"))))


def _firms(firms: Any) -> list[str]:
    names = (firm.get("name") or firm.get("id") for firm in _records(firms))
    return sorted(str(name) for name in names if name is not None)


def _winners(process: Record) -> set[tuple[str, ...]]:
    """What the awards name: a bid's id, or else a supplier's id or name with the lot."""
    named: set[tuple[str, ...]] = set()
    for award in _records(process.get("awards")):
        if award.get("status") not in _VOID_AWARDS:
            bids = as_list(award.get("relatedBids") or award.get("relatedBid"))
            named |= {(str(bid), lot) for bid in bids for lot in [*_lots(award), "any"]}
            named |= {(str(bid), "") for bid in bids if not _lots(award)}
            named |= set() if bids else _parties(award.get("suppliers"), _lots(award))
    return named


def _parties(firms: Any, lots: list[str]) -> set[tuple[str, ...]]:
    keys = ((key, firm.get(key)) for firm in _records(firms) for key in ("id", "name"))
    return {(key, str(label), "+".join(lots)) for key, label in keys if label is not None}


def _roles(process: Record, bids: list[Record]) -> list[Record]:
    """The columns that a fit looks for."""
    winners, tender = _winners(process), process.get("tender")
    estimates = {str(lot.get("id")): lot for lot in _records(_at(tender, "lots"))}
    rows = []
    for bid in bids:
        lot, firms = "+".join(_lots(bid)), bid.get("tenderers")
        keys: set[tuple[str, ...]] = {
            (str(bid.get("id")), named) for named in ["", *(_lots(bid) or ["any"])]
        }
        keys |= _parties(firms, _lots(bid)) | _parties(firms, [])
        whole = tender if len(estimates) < 2 else None
        estimate = _at(estimates.get(lot), "value", "amount") or _at(whole, "value", "amount")
        rows.append(
            {
                "auction": f"{process['ocid']}/{lot}" if lot else str(process["ocid"]),
                "bidder": "+".join(_firms(firms)) or None,
                "bid": _at(bid, "value", "amount"),
                "estimate": estimate,
                "winner": not winners.isdisjoint(keys) if winners else None,
            }
        )
    return rows


def _warn_of_bids(bids: list[Record], log: ReadLog) -> None:
    rows: dict[str, list[int]] = defaultdict(list)
    for number, bid in enumerate(bids, start=1):
        rows["void"] += [number] * (bid.get("status") in _VOID_BIDS)
        rows["lots"] += [number] * (len(_lots(bid)) > 1)
    if rows["void"]:
        log.warnings.append(
            f"Withdrawn, disqualified or merely invited: {counted(len(rows['void']), 'bid')} (rows "
            f"{listing(rows['void'])}). They count as bids unless you leave out those rows."
        )
    if rows["lots"]:
        log.warnings.append(
            f"For several lots at once: {counted(len(rows['lots']), 'bid')} (rows "
            f"{listing(rows['lots'])}). Each set of lots was taken as an auction of its own."
        )
    currencies = Counter(str(c) for bid in bids if (c := _at(bid, "value", "currency")))
    if len(currencies) > 1:
        log.warnings.append(
            f"The bids are in several currencies ({listing(currencies)}), and were not converted. "
            "Convert them, or fit each currency's auctions apart."
        )


def _without_lists(records: list[Record]) -> Cells:
    columns = flatten(records).items()
    return {name: cells for name, cells in columns if not has_lists(cells)}


def bid_records(document: Any, log: ReadLog) -> list[tuple[Cells, Ints]] | None:
    """Groups of columns, each with every bid's place in them. None for data of another kind."""
    releases = list(_releases(document))
    if not any(type(r.get(part)) in (dict, list) for r in releases for part in ("tender", "bids")):
        return None
    processes = _compiled(releases)
    listed = [process["bids"] for process in processes]
    if not any(listed):
        raise DataError(
            "It is Open Contracting data with no bids under bids.details, and awards alone do not "
            "show rivals' bids. Look for a download that has the bids extension."
        )
    if empty := [p["ocid"] for p, bids in zip(processes, listed, strict=True) if not bids]:
        log.warnings.append(
            f"{len(empty):,} of {len(processes):,} contracting processes list no bids, and have no "
            f"row: {listing(empty, 3)}."
        )
    log.facts["Open Contracting"] = (
        f"{counted(len(releases), 'release')} of {len(processes):,} contracting processes"
    )
    bids = [bid for some in listed for bid in some]
    _warn_of_bids(bids, log)
    roles = flatten([row for pair in zip(processes, listed, strict=True) for row in _roles(*pair)])
    roles = {name: c for name, c in roles.items() if name == "bid" or c.count(None) < len(c)}
    shared = _without_lists([{k: v for k, v in p.items() if k != "bids"} for p in processes])
    own = flatten([{f"bids.{k}" if k in shared else k: v for k, v in b.items()} for b in bids])
    each, process = np.arange(len(bids)), np.arange(len(listed)).repeat(list(map(len, listed)))
    return [(roles, each), (own, each), (shared, process)]
