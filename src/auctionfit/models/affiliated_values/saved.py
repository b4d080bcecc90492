"""What a saved result of affiliated values holds beyond the fields of every result.

These names are part of the file format, and stay as they are when the classes behind them change.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from auctionfit._numerics.scoring import Maximum
from auctionfit.models._shared.saved import pack_params, unpack_params

from .chosen_auction import FormulaColumns
from .conditions import CELL_MIDDLES, Conditions, unobserved_shares
from .entry import Entry
from .estimates import AffiliatedValuesEstimates, AffiliatedValuesFit
from .frame import Frame, Start
from .pivotal import SCORES, Curve
from .sample import Auctions
from .unobserved import SHAPE_SCORES, shape_table


def _saved(estimates: AffiliatedValuesEstimates) -> dict[str, Any]:
    curves = [asdict(curve) for curve in estimates._curves]
    columns = {name: np.array([curve[name] for curve in curves]) for name in curves[0]}
    shares, reserves = zip(*(estimates._conditions[c["bidders"]] for c in curves), strict=True)
    return {
        "curves": columns,
        "decomposition": estimates._decomposition,
        "shape": estimates._shape,
        "unobserved_shares": np.array(shares),
        "secret_reserves": None if reserves[0] is None else np.array(reserves),
    }


def _conditions(saved: dict[str, Any]) -> Mapping[int, Conditions] | None:
    """None if the file does not hold them."""
    if (shares := saved.get("unobserved_shares")) is None:
        return None
    counts, reserves = saved["curves"]["bidders"].tolist(), saved["secret_reserves"]
    if shares.shape != (len(counts), SHAPE_SCORES[CELL_MIDDLES].size) or (
        reserves is not None and reserves.shape != (len(counts), 3)
    ):
        raise ValueError("its tables do not fit together")
    return {
        n: Conditions(shares[i], None if reserves is None else reserves[i])
        for i, n in enumerate(counts)
    }


def _rebuilt_conditions(saved: dict[str, Any], auctions: Auctions) -> Mapping[int, Conditions]:
    """From the thresholds, and the table of any secret reserve."""
    counts, reserves = saved["curves"]["bidders"].tolist(), {}
    if (table := saved["diagnostics"].get("secret_reserve")) is not None:
        sign = -1 if saved["options"]["procurement"] else 1
        for n, row in table.reindex(counts, method="nearest").iterrows():
            probit = np.array([-sign * np.log(row["median_reserve"]), 1]) / row["log_deviation"]
            reserves[n] = np.append(probit, row.get("cancelled", 0.0))
    return {
        n: Conditions(unobserved_shares(auctions, saved["unobserved"], n), reserves.get(n))
        for n in counts
    }


def _restored(saved: dict[str, Any]) -> dict[str, Any]:
    shape = saved.get("shape", shape_table(np.zeros(0))[:, 0])
    columns = {
        n: column.tolist() if column.ndim == 1 else column for n, column in saved["curves"].items()
    }
    if shape.shape != SHAPE_SCORES.shape or (
        not columns["bid"].shape
        == columns["raw_value"].shape
        == (len(columns["bidders"]), SCORES.size)
    ):
        raise ValueError("its tables do not fit together")
    curves = [
        Curve(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)
    ]
    return {"_curves": curves, "_decomposition": saved["decomposition"], "_shape": shape}


def content(fit: AffiliatedValuesFit) -> dict[str, Any]:
    """The model's own part of the file."""
    columns = fit._formula_columns
    return {
        **_saved(fit),
        "auctions": asdict(fit._auctions),
        "frame": asdict(fit._start.frame),
        "maximum": fit._start.maximum._asdict(),
        "joint": fit._start.joint,
        "entry": fit._entry and asdict(fit._entry),
        "unobserved": fit._unobserved,
        "row_auction": fit._auction,
        "row_bid": fit._bid,
        "formula_columns": columns and {option: asdict(each) for option, each in columns.items()},
    }


def fields(saved: dict[str, Any]) -> dict[str, Any]:
    """The result's own fields, from a file's content."""
    auctions, columns = Auctions(**saved["auctions"]), saved.get("formula_columns")
    if not (
        saved["row_auction"].shape == saved["row_bid"].shape == saved["values"].shape
        and saved["unobserved"].shape == (3, auctions.counts.size)
        and auctions.starts[-1] == auctions.logs.size
    ):
        raise ValueError("its parts do not fit together")
    return {
        **_restored(saved),
        "_conditions": _conditions(saved) or _rebuilt_conditions(saved, auctions),
        "_auctions": auctions,
        "_loadings": auctions.mean_loadings,
        "_start": Start(
            Frame(**{"by_count": False} | saved["frame"]),
            Maximum(**saved["maximum"]),
            saved.get("joint", False),
        ),
        "_entry": saved["entry"] and Entry(**saved["entry"]),
        "_unobserved": saved["unobserved"],
        "_auction": saved["row_auction"],
        "_bid": saved["row_bid"],
        "_formula_columns": columns
        and {name: FormulaColumns(**each) for name, each in columns.items()},
    }


def pack_draws(estimates: list[AffiliatedValuesEstimates]) -> dict[str, Any]:
    """What a file holds of the bootstrap's draws."""
    return {"params": pack_params(estimates), "parts": list(map(_saved, estimates))}


def unpack_draws(
    fit: AffiliatedValuesFit, packed: dict[str, Any]
) -> list[AffiliatedValuesEstimates]:
    """The inverse of `pack_draws`."""
    pairs = zip(unpack_params(fit, packed), packed["parts"], strict=True)
    return [
        AffiliatedValuesEstimates(
            **shared,
            **_restored(parts),
            _conditions=_conditions(parts) or fit._conditions,
            _loadings=fit._loadings,
            _formula_columns=fit._formula_columns,
        )
        for shared, parts in pairs
    ]
