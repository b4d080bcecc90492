"""Recover bidders' values from auction bids."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from auctionfit import errors as errors
from auctionfit import kernels as kernels
from auctionfit._include import get_include as get_include
from auctionfit.data import datasets as datasets
from auctionfit.data.geography import geographic_index as geographic_index
from auctionfit.data.read import read_bids as read_bids
from auctionfit.errors import AuctionFitError as AuctionFitError
from auctionfit.errors import AuctionFitWarning as AuctionFitWarning
from auctionfit.errors import ConvergenceError as ConvergenceError
from auctionfit.errors import DataError as DataError
from auctionfit.errors import IdentificationError as IdentificationError
from auctionfit.errors import SpecificationError as SpecificationError
from auctionfit.inference.studies import monte_carlo as monte_carlo
from auctionfit.models.registry import MODELS as _MODELS

if TYPE_CHECKING:
    from auctionfit import equilibrium as equilibrium
    from auctionfit import simulate as simulate
    from auctionfit._version import __version__ as __version__
    from auctionfit.evidence.evidence import SequenceEvidence as SequenceEvidence
    from auctionfit.evidence.evidence import sequence_evidence as sequence_evidence
    from auctionfit.models.load import load as load
    from auctionfit.models.registry import *  # noqa: F403

# These load on first use, so that a program pays only for what it calls.
_HOMES = {
    "SequenceEvidence": "evidence.evidence",
    "sequence_evidence": "evidence.evidence",
    "load": "models.load",
    "__version__": "_version",
} | {
    name: f"models.{entry.folder}.{role}"
    for entry in _MODELS
    for name, role in {entry.name: "model", **entry.results}.items()
}


if not TYPE_CHECKING:
    __all__ = sorted(
        [
            *("AuctionFitError", "AuctionFitWarning", "ConvergenceError", "DataError"),
            *("IdentificationError", "SpecificationError", "errors"),
            *("datasets", "geographic_index", "read_bids", "monte_carlo"),
            *("equilibrium", "kernels", "simulate", "get_include"),
            *_HOMES,
        ]
    )

    def __getattr__(name: str) -> object:
        if name in ("equilibrium", "simulate"):
            return _import_module(f"auctionfit.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'auctionfit' has no attribute {name!r}")
        return getattr(_import_module(f"auctionfit.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES, "equilibrium", "simulate"})
