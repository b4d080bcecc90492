"""What a saved result of package bids holds beyond the fields of every result.

These names are part of the file format, and stay as they are when the classes behind them change.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from auctionfit.models._shared.saved import pack_params, unpack_params

from .estimates import CombinatorialEstimates, CombinatorialFit
from .joint import ratio_table
from .sample.block import Block

_SAVED = ("medians", "quantiles", "terms", "bundles", "totals", "place", "auction")


def content(fit: CombinatorialFit) -> dict[str, Any]:
    """The model's own part of the file."""
    saved = {name: getattr(fit, f"_{name}") for name in (*_SAVED, "param_draws")}
    return saved | {"blocks": list(map(asdict, fit._blocks))}


def fields(saved: dict[str, Any]) -> dict[str, Any]:
    """The result's own fields, from a file's content."""
    blocks = [Block(**block) for block in saved["blocks"]]
    if not (
        saved["place"].shape == saved["auction"].shape == saved["values"].shape
        and sum(block.bids[:, 1:].size for block in blocks) == len(saved["bundles"])
        and sum(len(block.estimate) for block in blocks) == len(saved["totals"])
        and all(block.starts[-1] == len(block.bids) == len(block.terms) for block in blocks)
    ):
        raise ValueError("its parts do not fit together")
    return {f"_{name}": saved[name] for name in _SAVED} | {
        "_blocks": blocks,
        "_param_draws": saved.get("param_draws"),
        "_ratios": ratio_table(saved["bundles"], np.ones(len(saved["totals"]), np.int64)),
    }


def pack_draws(estimates: list[CombinatorialEstimates]) -> dict[str, Any]:
    """What a file holds of the bootstrap's draws."""
    return {
        "params": pack_params(estimates),
        "medians": np.array([draw._medians for draw in estimates]),
        "quantiles": np.array([draw._quantiles for draw in estimates]),
        "ratios": [draw._ratios for draw in estimates],
    }


def unpack_draws(fit: CombinatorialFit, packed: dict[str, Any]) -> list[CombinatorialEstimates]:
    """The inverse of `pack_draws`."""
    ratios = packed.get("ratios", [None] * len(packed["medians"]))
    parts = unpack_params(fit, packed), packed["medians"], packed["quantiles"], ratios
    return [
        CombinatorialEstimates(**shared, _medians=medians, _quantiles=quantiles, _ratios=table)
        for shared, medians, quantiles, table in zip(*parts, strict=True)
    ]
