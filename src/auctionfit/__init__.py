"""Recover bidders' values from auction bids."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from auctionfit import _process as _process
from auctionfit import errors as errors
from auctionfit.errors import AuctionFitError as AuctionFitError
from auctionfit.errors import AuctionFitWarning as AuctionFitWarning
from auctionfit.errors import ConvergenceError as ConvergenceError
from auctionfit.errors import DataError as DataError
from auctionfit.errors import IdentificationError as IdentificationError
from auctionfit.errors import SpecificationError as SpecificationError
from auctionfit.models.registry import MODELS as _MODELS

if TYPE_CHECKING:
    from auctionfit import equilibrium as equilibrium
    from auctionfit import kernels as kernels
    from auctionfit import simulate as simulate
    from auctionfit._include import get_include as get_include
    from auctionfit._version import __version__ as __version__
    from auctionfit.data import datasets as datasets
    from auctionfit.data.geography import geographic_index as geographic_index
    from auctionfit.data.lines import sum_lines as sum_lines
    from auctionfit.data.read import read_bids as read_bids
    from auctionfit.evidence.evidence import SequenceEvidence as SequenceEvidence
    from auctionfit.evidence.evidence import sequence_evidence as sequence_evidence
    from auctionfit.inference.studies import monte_carlo as monte_carlo
    from auctionfit.models.load import load as load
    from auctionfit.models.registry import *  # noqa: F403

# These load on first use, so that a program pays only for what it calls.
_MODULES = {
    "datasets": "data.datasets",
    "equilibrium": "equilibrium",
    "kernels": "kernels",
    "simulate": "simulate",
}
_HOMES = {
    "SequenceEvidence": "evidence.evidence",
    "sequence_evidence": "evidence.evidence",
    "geographic_index": "data.geography",
    "get_include": "_include",
    "load": "models.load",
    "monte_carlo": "inference.studies",
    "read_bids": "data.read",
    "sum_lines": "data.lines",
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
            *_MODULES,
            *_HOMES,
        ]
    )

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            globals()[name] = _import_module(f"auctionfit.{_MODULES[name]}")
        elif name in _HOMES:
            globals()[name] = getattr(_import_module(f"auctionfit.{_HOMES[name]}"), name)
        else:
            raise AttributeError(f"module 'auctionfit' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
