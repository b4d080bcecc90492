"""What the user says of a table of line items."""

from dataclasses import dataclass, fields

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

    def call(self, table: str) -> str:
        """The Python call that adds up the table that an expression gives."""
        given = ((f.name, getattr(self, f.name), f.default) for f in fields(self))
        keywords = "".join(
            f", {name}={value!r}" for name, value, none in given if value is not none
        )
        return f"auctionfit.sum_lines({table}{keywords})"
