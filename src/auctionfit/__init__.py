"""Recover bidders' values from auction bids."""

from auctionfit import equilibrium, errors, kernels, simulate
from auctionfit._include import get_include
from auctionfit._version import __version__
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
