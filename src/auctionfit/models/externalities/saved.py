"""What a saved result of externalities holds beyond the fields of every result.

These names are part of the file format, and stay as they are when the classes behind them change.
"""

from typing import Any

import numpy as np

from auctionfit.models._shared.first_price.saved import rows_content, saved_rows
from auctionfit.models._shared.saved import pack_params, unpack_params

from .estimates import ExternalitiesEstimates, ExternalitiesFit
from .tables import FEW_RANKS, RANKS, Tables


def _restored(saved: dict[str, Any], types: int) -> Tables:
    tables = Tables(**saved)
    sets = len(tables.sets)
    shapes = [(types, types), (2, types + 1, RANKS.size), (2, 1 + 3 * types, 2)]
    shapes += [(sets, types), (sets,), (sets, types, FEW_RANKS.size), ()]
    shapes += [() if tables.factors is None else (sets,)]
    if [np.asarray(table).shape for table in tables] != shapes:
        raise ValueError("its tables do not fit together")
    return tables


def content(fit: ExternalitiesFit) -> dict[str, Any]:
    """The model's own part of the file."""
    return {
        "tables": fit._tables._asdict(),
        "types": fit._types,
        **rows_content(fit._rows),
        "covariates": fit._covariates,
        "compared": fit._compared,
        "row_factor": fit._row_factor,
        "markups": fit._markups,
        "stretched": fit._stretched,
    }


def fields(saved: dict[str, Any]) -> dict[str, Any]:
    """The result's own fields, from a file's content."""
    if not saved["sample"]:
        raise ValueError("it has no sample")
    by_row = {f"_{name}": saved.get(name) for name in ("row_factor", "markups")}
    if any(x is not None and x.shape != saved["values"].shape for x in by_row.values()):
        raise ValueError("its factor does not fit its rows")
    return by_row | {
        "_stretched": bool(saved.get("stretched")),
        "_tables": _restored(saved["tables"], len(saved["types"])),
        "_types": saved["types"],
        "_rows": saved_rows(saved),
        "_covariates": saved["covariates"],
        "_compared": saved["compared"],
    }


def pack_draws(estimates: list[ExternalitiesEstimates]) -> dict[str, Any]:
    """What a file holds of the bootstrap's draws."""
    tables = [draw._tables._asdict() for draw in estimates]
    return {"params": pack_params(estimates), "tables": tables}


def unpack_draws(fit: ExternalitiesFit, packed: dict[str, Any]) -> list[ExternalitiesEstimates]:
    """The inverse of `pack_draws`."""
    pairs, types = zip(unpack_params(fit, packed), packed["tables"], strict=True), fit._types
    return [
        ExternalitiesEstimates(**shared, _tables=_restored(tables, len(types)), _types=types)
        for shared, tables in pairs
    ]
