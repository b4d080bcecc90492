"""Recover bidders' values from auction bids."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from auctionfit import errors, kernels
from auctionfit._include import get_include
from auctionfit.data import datasets
from auctionfit.data.geography import geographic_index
from auctionfit.data.read import read_bids
from auctionfit.errors import (
    AuctionFitError,
    AuctionFitWarning,
    ConvergenceError,
    DataError,
    IdentificationError,
    SpecificationError,
)
from auctionfit.inference.studies import monte_carlo

# These load on first use, so that a program pays only for the models that it fits.
_HOMES = {
    "AffiliatedValues": "affiliated_values.model",
    "AffiliatedValuesResult": "affiliated_values.result",
    "Combinatorial": "combinatorial.model",
    "CombinatorialResult": "combinatorial.result",
    "SequenceEvidence": "evidence.evidence",
    "sequence_evidence": "evidence.evidence",
    "Externalities": "externalities.model",
    "ExternalitiesResult": "externalities.result",
    "FirstPrice": "first_price.model",
    "FirstPriceResult": "first_price.result",
    "PartitionedResult": "first_price.partitioned.result",
    "load": "load",
    "SequentialEnglish": "sequential_english.model",
    "SequentialEnglishResult": "sequential_english.result",
    "SequentialFirstPrice": "sequential_first_price.model",
    "SequentialFirstPriceResult": "sequential_first_price.result",
}

if TYPE_CHECKING:
    from auctionfit import equilibrium, simulate
    from auctionfit._version import __version__
    from auctionfit.models.affiliated_values.model import AffiliatedValues
    from auctionfit.models.affiliated_values.result import AffiliatedValuesResult
    from auctionfit.models.combinatorial.model import Combinatorial
    from auctionfit.models.combinatorial.result import CombinatorialResult
    from auctionfit.models.evidence.evidence import SequenceEvidence, sequence_evidence
    from auctionfit.models.externalities.model import Externalities
    from auctionfit.models.externalities.result import ExternalitiesResult
    from auctionfit.models.first_price.model import FirstPrice
    from auctionfit.models.first_price.partitioned.result import PartitionedResult
    from auctionfit.models.first_price.result import FirstPriceResult
    from auctionfit.models.load import load
    from auctionfit.models.sequential_english.model import SequentialEnglish
    from auctionfit.models.sequential_english.result import SequentialEnglishResult
    from auctionfit.models.sequential_first_price.model import SequentialFirstPrice
    from auctionfit.models.sequential_first_price.result import SequentialFirstPriceResult
else:

    def __getattr__(name: str) -> object:
        if name in ("equilibrium", "simulate"):
            return _import_module(f"auctionfit.{name}")
        if name == "__version__":
            return _import_module("auctionfit._version").__version__
        if name not in _HOMES:
            raise AttributeError(f"module 'auctionfit' has no attribute {name!r}")
        return getattr(_import_module(f"auctionfit.models.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "AffiliatedValues",
    "AffiliatedValuesResult",
    "AuctionFitError",
    "AuctionFitWarning",
    "Combinatorial",
    "CombinatorialResult",
    "ConvergenceError",
    "DataError",
    "Externalities",
    "ExternalitiesResult",
    "FirstPrice",
    "FirstPriceResult",
    "IdentificationError",
    "PartitionedResult",
    "SequenceEvidence",
    "SequentialEnglish",
    "SequentialEnglishResult",
    "SequentialFirstPrice",
    "SequentialFirstPriceResult",
    "SpecificationError",
    "__version__",
    "datasets",
    "equilibrium",
    "errors",
    "geographic_index",
    "get_include",
    "kernels",
    "load",
    "monte_carlo",
    "read_bids",
    "sequence_evidence",
    "simulate",
]
