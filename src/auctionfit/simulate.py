"""Simulators. Each returns the table that its model takes, with the true values beside the bids."""

from typing import TYPE_CHECKING

from auctionfit.models.registry import MODELS as _MODELS

if TYPE_CHECKING:
    from auctionfit.models.registry import *  # noqa: F403
else:
    __all__ = sorted(entry.folder for entry in _MODELS)
    globals().update({e.folder: getattr(e.module("simulate"), e.folder) for e in _MODELS})
