"""What the user says of a file, and what the reader has to say back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from auctionfit._options import check_choice, check_flag
from auctionfit.errors import SpecificationError


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `auctionfit.read_bids`."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | None = None
    dayfirst: bool | None = None
    wide: bool | Sequence[str] = False
    keep_na: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])
        if self.dayfirst is not None:
            check_flag("dayfirst", self.dayfirst)
        if self.keep_na is not None:
            check_flag("keep_na", self.keep_na)
        mark = self.delimiter
        if mark is not None and not (
            isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n\0'
        ):
            raise SpecificationError(
                f'delimiter={mark!r} is not valid. Pass one character, or " " for padded text.'
            )
        line = self.header
        if not (line is None or line is False or (type(line) is int and 1 <= line <= 1000)):
            raise SpecificationError(
                f"header={line!r} is not valid. Pass the header's line number, from 1 to 1000, or "
                "False if there is no header."
            )
        if not isinstance(self.wide, bool | list | tuple):
            raise SpecificationError(
                f"wide={self.wide!r} is not valid. Pass True, or a list of the bidders' columns."
            )


@dataclass
class ReadLog:
    """How a file was read, and what the user should confirm."""

    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    odd_line_ends: set[int] = field(default_factory=set, compare=False)
    """The lines that end in a lone carriage return, where most others end in a line feed."""
    only_na: set[str] = field(default_factory=set, compare=False)
    """The columns that start with no entry but NA. Other files may show what it means there."""
