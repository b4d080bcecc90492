"""What a saved result holds of its rows. These names are part of the file format."""

from typing import Any

import numpy as np

from auctionfit._typing import Mask
from auctionfit.data.covariates import Design
from auctionfit.data.effects import Effect

from ..saved import attributes, saved_terms, terms_content
from .sample import FittedRows, SampleRecord
from .setting import Setting

_SETTING = ("counts", "known", "winners_only", "reserve", "active", "only_active")


def _record_content(record: SampleRecord) -> dict[str, Any]:
    content = attributes(record, ("unused", "outliers", "kind", "live", "cells"))
    content["setting"] = attributes(record.setting, _SETTING)
    if record.design is not None:
        content |= {"terms": terms_content(record.design.terms), "names": record.design.names}
        content["effects"] = [
            {"codes": each.codes, "levels": each.levels, "names": list(each.names)}
            for each in record.design.effects
        ]
    return content


def _saved_effect(saved: dict[str, Any], live: Mask) -> Effect:
    codes, levels, names = saved["codes"], saved["levels"], saved["names"]
    if not (
        (codes.dtype, codes.shape) == (np.int32, (np.count_nonzero(live),))
        and 0 <= codes.min() <= codes.max() < levels <= codes.size
        and len(names) in (0, levels - 1)
    ):
        raise ValueError("its effects do not fit its auctions")
    return Effect(codes, levels, names)


def _saved_record(saved: dict[str, Any], rows: int, auctions: int) -> SampleRecord:
    setting, live, design = Setting(*(saved["setting"][n] for n in _SETTING)), saved["live"], None
    if "terms" in saved:
        effects = tuple(_saved_effect(each, live) for each in saved.get("effects", ()))
        design = Design(np.flatnonzero(live), saved_terms(saved["terms"]), saved["names"], effects)
    per_auction = [
        x for x in (live, setting.counts, setting.reserve, setting.active) if x is not None
    ]
    if not (
        all(len(array) == auctions for array in per_auction)
        and (design is None or len(design.terms.entries) == np.count_nonzero(live))
        and (saved["kind"] is None or saved["kind"].size == rows)
        and saved["unused"].max(initial=0) < rows
    ):
        raise ValueError("its sample does not fit its rows")
    return SampleRecord(
        saved["unused"], saved["outliers"], saved["kind"], live, setting, design, saved["cells"]
    )


def rows_content(rows: FittedRows) -> dict[str, Any]:
    """What a file holds of the rows."""
    return {
        "row_bid": rows.bid,
        "row_auction": rows.auction,
        "auction_index": rows.auction_index,
        "sample": rows.record and _record_content(rows.record),
    }


def saved_rows(saved: dict[str, Any]) -> FittedRows:
    """The inverse of `rows_content`. Format 1 has no sample."""
    bid, auction, index = saved["row_bid"], saved["row_auction"], saved["auction_index"]
    if not (bid.shape == auction.shape == saved["values"].shape and auction.max() < index.size):
        raise ValueError("its parts do not fit together")
    record = saved.get("sample")
    return FittedRows(bid, auction, index, record and _saved_record(record, bid.size, index.size))
