"""What the user says of a table of line items."""

from dataclasses import dataclass

from auctionfit._options import check_flag
from auctionfit.data.columns import Column
from auctionfit.errors import SpecificationError


@dataclass(frozen=True)
class LineOptions:
    """The keywords of `auctionfit.sum_lines`."""

    auction: Column | list[Column] = None
    bidder: Column = None
    bid: Column = None
    estimate_bidder: str | int | None = None
    line: Column | list[Column] = None
    quantity: Column = None
    drop_incomplete: bool = False

    def __post_init__(self) -> None:
        check_flag("drop_incomplete", self.drop_incomplete)
        if self.bidder is False:
            raise SpecificationError(
                "Lines are added up for each bidder. Name that column with bidder= (--bidder)."
            )
