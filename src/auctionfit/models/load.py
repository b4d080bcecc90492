"""Open a saved result of any model."""

from functools import partial
from os import PathLike
from typing import Any

from auctionfit.models.affiliated_values.model import AffiliatedValues
from auctionfit.models.affiliated_values.result import AffiliatedValuesResult
from auctionfit.models.combinatorial.model import Combinatorial
from auctionfit.models.combinatorial.result import CombinatorialResult
from auctionfit.models.externalities.model import Externalities
from auctionfit.models.externalities.result import ExternalitiesResult
from auctionfit.models.first_price.model import FirstPrice
from auctionfit.models.first_price.partitioned.result import PartitionedResult, Preview
from auctionfit.models.first_price.result import FirstPriceResult
from auctionfit.models.sequential_english.model import SequentialEnglish
from auctionfit.models.sequential_english.result import SequentialEnglishResult
from auctionfit.models.sequential_first_price.model import SequentialFirstPrice
from auctionfit.models.sequential_first_price.result import SequentialFirstPriceResult

_MODELS: list[tuple[Any, Any]] = [
    (AffiliatedValues, AffiliatedValuesResult),
    (Combinatorial, CombinatorialResult),
    (Externalities, ExternalitiesResult),
    (FirstPrice, FirstPriceResult),
    (SequentialEnglish, SequentialEnglishResult),
    (SequentialFirstPrice, SequentialFirstPriceResult),
]


def load(path: str | PathLike[str]) -> Any:
    """The result that ``save`` wrote, with every method working. Nothing in the file is executed.

    A damaged file, or one from a newer version, raises `DataError`. The result's ``model`` fits
    other data only if its formulas keep to a fixed list of functions.
    """
    from auctionfit.output.archive import read_archive

    restorers: dict[str, Any] = {
        model.__name__: partial(result._restore, model) for model, result in _MODELS
    }
    restorers[str(Preview._saved_as)] = partial(PartitionedResult._restore, FirstPrice)
    return read_archive(path, restorers)
