"""The flags that commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import pandas as pd
import typer

from auctionfit.data.bidders import CountColumns
from auctionfit.data.bids import Bids
from auctionfit.data.columns import Column, find_column, role_column
from auctionfit.data.files import FILE
from auctionfit.data.lines.options import LineOptions
from auctionfit.data.pairs import StagedBids
from auctionfit.data.read.options import ReadOptions
from auctionfit.data.remedies import flag
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.describe import as_typed

from ..options import Options
from .inputs import InputLog, column_or_false, keep_files_apart, read_input, sum_input

AnyBids = TypeVar("AnyBids", bound=Bids)

Procurement = Annotated[bool, typer.Option("--procurement", help="The low bid wins.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write the values, the report and the saved result here."),
]
Covariates = Annotated[
    str | None, typer.Option(metavar="FORMULA", help='Such as "log(appraisal) + C(year)".')
]
Instruments = Annotated[
    str | None,
    typer.Option(metavar="FORMULA", help="What moves the number of bidders, but not values."),
]
Additive = Annotated[
    bool, typer.Option("--additive", help="Covariates shift values, not scale them.")
]
Unobserved = Annotated[
    bool, typer.Option("--unobserved", help="A factor that the file lacks scales each pair.")
]
SellerValue = Annotated[
    float | None, typer.Option(help="End with the optimal reserve for this own value.")
]
Bundle = Annotated[str | None, typer.Option(metavar="COL", help="A bid's items, such as A+B.")]
Estimate = Annotated[str | None, typer.Option(metavar="COL", help="The estimate of an item.")]
Stage = Annotated[str | None, typer.Option(metavar="COL", help="1 or 2, within a pair.")]


def number_or_word(text: str) -> Any:
    """For an option that takes either."""
    try:
        return float(text)
    except ValueError:
        return text


def flatten(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's dataclass parameters as options of its own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        n: p.annotation for n, p in parameters.items() if is_dataclass(p.annotation)
    }

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in fields(group)})
        command(**given)

    flat = [
        inner
        for name, outer in parameters.items()
        for inner in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [outer]
        )
    ]
    spread.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread


class _Backend(StrEnum):
    compiled = "compiled"
    python = "python"


@dataclass(frozen=True, kw_only=True)
class Compute:
    """How to run the kernels."""

    backend: Annotated[_Backend, typer.Option(help="Compiled kernels, or their NumPy twins.")] = (
        _Backend.compiled
    )
    threads: Annotated[int | None, typer.Option(help="By default, one per core.")] = None

    def keywords(self) -> dict[str, Any]:
        """The same, for a model."""
        return {"backend": self.backend.value, "threads": self.threads}


def _with_reading_warnings(bids: AnyBids, log: InputLog) -> AnyBids:
    for category, message in log.messages():
        bids.ledger.warn(category, message)
    return bids


def takes(metavar: str, text: str, *names: str) -> Any:
    """An option that takes a value, and whose help shows no default."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


@dataclass(frozen=True, kw_only=True)
class Source:
    """The files, how to read them, and which of their columns play which role."""

    file: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Text, Excel, Stata, R, JSON or Parquet. Several files are stacked.",
        ),
    ]
    auction: Annotated[
        list[str] | None, takes("COL", "The auction; repeat it for a composite key.")
    ] = None
    bid: Annotated[str | None, takes("COL", "The amount.")] = None
    bidder: Annotated[str | None, takes("COL", "The bidder, to tell duplicates from ties.")] = None
    n_bidders: Annotated[
        list[str] | None, takes("COL", "The stated bidder count; or TYPE=COL for each type.")
    ] = None
    kind: Annotated[str | None, takes("COL", "The bidder's type.", "--type")] = None
    reserve: Annotated[str | None, takes("COL", "The public reserve price.")] = None
    winner: Annotated[str | None, takes("COL", "Marks the winning row.")] = None
    ignore: Annotated[
        list[str] | None,
        takes("ROLE", "Leave an optional role unfilled; or file, to join auctions across files."),
    ] = None
    encoding: Annotated[str | None, takes("NAME", "Such as cp1250.")] = None
    delimiter: Annotated[str | None, takes("CHAR", 'Between fields; also "tab" or "space".')] = None
    decimal: Annotated[str | None, takes("MARK", 'The decimal mark, "." or ",".')] = None
    header: Annotated[int | None, takes("ROW", "The line or row of column names, from 1.")] = None
    no_header: Annotated[bool, typer.Option("--no-header", help="The first row is data.")] = False
    sheet: Annotated[str | None, takes("NAME", "A sheet, R data frame or JSON list.")] = None
    dayfirst: Annotated[
        bool | None, typer.Option("--dayfirst/--monthfirst", help="How to read 01/02/2024.")
    ] = None
    wide: Annotated[
        bool, typer.Option("--wide", help="Each row is an auction, with a column per bidder.")
    ] = False
    wide_column: Annotated[
        list[str] | None, takes("COL", "A bidder's column; repeat it for each.")
    ] = None
    keep_na: Annotated[
        bool | None, typer.Option("--keep-na/--no-keep-na", help="Whether the text NA is a label.")
    ] = None
    sum_lines: Annotated[
        bool, typer.Option("--sum-lines", help="Rows are line items: add up each bidder's.")
    ] = False
    estimate_bidder: Annotated[
        str | None, takes("NAME", "This bidder's total becomes the column estimate.")
    ] = None
    line: Annotated[
        list[str] | None, takes("COL", "A line's item; repeat it for a composite key.")
    ] = None
    quantity: Annotated[
        str | None, takes("COL", "A line's quantity, if --bid is a unit price.")
    ] = None
    drop_incomplete: Annotated[
        bool,
        typer.Option("--drop-incomplete", help="Give no total to a bidder with missing lines."),
    ] = False

    def __post_init__(self) -> None:
        for name in "estimate_bidder", "line", "quantity", "drop_incomplete":
            if getattr(self, name) not in (None, False, []) and not self.sum_lines:
                raise SpecificationError(f"{flag(name)} is for adding up lines. Add --sum-lines.")

    @property
    def name(self) -> str:
        """The files, for a message."""
        return f"{self.file[0]}{f' and {len(self.file) - 1:,} more' * bool(self.file[1:])}"

    @property
    def folder(self) -> Path | None:
        """The folder, if one was given in place of files."""
        return self.file[0] if len(self.file) == 1 and self.file[0].is_dir() else None

    def options(self) -> ReadOptions:
        """The keywords for `auctionfit.read_bids`."""
        words = {"tab": "\t", r"\t": "\t", "space": " "}
        return ReadOptions(
            self.encoding,
            words.get(self.delimiter or "", self.delimiter),
            self.decimal,
            False if self.no_header else self.header,
            self.sheet,
            self.dayfirst,
            list(self.wide_column) if self.wide_column else self.wide,
            self.keep_na,
        )

    def read(self, by: Sequence[str] = (), **parts: str | None) -> tuple[pd.DataFrame, InputLog]:
        """The table, indexed by row number in the file, and how it was read.

        `by` are the columns of groups. `parts` are the roles, such as the stage, that tell a
        bidder's bids in one auction apart, each with its flag's column.
        """
        table, log = read_input(self.file, self.options(), FILE in (self.ignore or []))
        auction: list[Column] = [*(self.auction or [])]
        if not self.sum_lines:
            if not log.row_for_row:
                keep_files_apart(table, log, auction, self.bid, [*by])
            return table, log
        line = [column_or_false(table, name) for name in self.line or []]
        options = LineOptions(
            auction,
            self.roles(table)["bidder"],
            self.bid,
            self.estimate_bidder,
            line if line[1:] else next(iter(line), None),
            column_or_false(table, self.quantity),
            self.drop_incomplete,
        )
        within = [
            name or role
            for role, name in parts.items()
            if name or find_column(table, role) is not None
        ]
        return sum_input(table, log, options, [*by, *within]), log

    def _key(self, log: InputLog) -> list[Column]:
        return [FILE, *(self.auction or ["auction"])] if log.by_file else [*(self.auction or [])]

    def bids(self, table: pd.DataFrame, log: InputLog, model: Options) -> Bids:
        """The rows of a fit, with the warnings from reading them."""
        bids = Bids(table, self._key(log), self.bid, model._kernels, True)
        return _with_reading_warnings(bids, log)

    def staged_bids(
        self, table: pd.DataFrame, log: InputLog, model: Options, stage: str | None
    ) -> StagedBids:
        """The same, for a model of pairs."""
        bids = StagedBids(table, self._key(log), stage, self.bid, model._kernels, True)
        return _with_reading_warnings(bids, log)

    def bidder_roles(self, table: pd.DataFrame, types: bool = False) -> dict[str, Any]:
        """The `roles` of a model with no public reserve."""
        roles = self.roles(table)
        if (
            (roles["type"] and not types)
            or roles["reserve"]
            or isinstance(roles["n_bidders"], dict)
        ):
            lacks = "counts by type" if types else "bidder types"
            raise SpecificationError(
                f"This model has neither {lacks} nor a reserve. Leave them out."
            )
        return {role: roles[role] for role in ["bidder", "n_bidders", "winner", *["type"] * types]}

    def _count_columns(self, table: pd.DataFrame, role: str) -> CountColumns:
        """One column, or from TYPE=COL pairs a column for each type as the table spells it."""
        given = getattr(self, role) or []
        if len(given) == 1 and ("=" not in given[0] or find_column(table, given[0]) is not None):
            return column_or_false(table, given[0])
        if not all("=" in pair for pair in given):
            raise SpecificationError(
                f"Give {flag(role)} one column, or one TYPE=COL for each bidder type."
            )
        column = role_column(table, "type", column_or_false(table, self.kind)) if given else None
        types = [] if column is None else column.dropna().unique().tolist()
        spelled = {as_typed(t): t for t in types}
        pairs = (pair.rpartition("=") for pair in given)
        return {spelled.get(label, label): name for label, _, name in pairs} or None

    def _given_roles(self, table: pd.DataFrame) -> dict[str, Any]:
        return {
            "bidder": column_or_false(table, self.bidder),
            "n_bidders": self._count_columns(table, "n_bidders"),
            "type": column_or_false(table, self.kind),
            "reserve": column_or_false(table, self.reserve),
            "winner": column_or_false(table, self.winner),
        }

    def roles(self, table: pd.DataFrame) -> dict[str, Any]:
        """The optional roles, as keywords for ``fit``."""
        roles = self._given_roles(table)
        for role in (name.replace("-", "_") for name in self.ignore or [] if name != FILE):
            if role not in roles:
                raise SpecificationError(
                    f"--ignore {role} names no role. Choose from {', '.join(roles)}, {FILE}."
                )
            roles[role] = False
        return roles


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The options that only some models take."""

    stage: Stage = None
    instruments: Instruments = None
    bundle: Bundle = None
    estimate: Estimate = None


@dataclass(frozen=True, kw_only=True)
class Common(Compute):
    """The options that every model takes."""

    covariates: Covariates = None
    procurement: Procurement = False

    def keywords(self) -> dict[str, Any]:
        """The same, for a model."""
        return super().keywords() | {"covariates": self.covariates, "procurement": self.procurement}


class Trial(NamedTuple):
    """How ``check`` tries a model: a function that reads its rows, and one that fits them."""

    read: Callable[[], Bids]
    fit: Callable[[Any], Any]
    generic: bool = False
    """Whether any table of single auctions will do. Such models are tried last."""


@dataclass(frozen=True)
class Checked:
    """A file under ``check``, with the options that every model takes."""

    source: Source
    table: pd.DataFrame
    log: InputLog
    hints: Hints
    options: dict[str, Any]

    def has(self, role: str) -> bool:
        """Whether a flag names the role's column, or the file has one of that name."""
        return getattr(self.hints, role) is not None or find_column(self.table, role) is not None

    def bids(self) -> Bids:
        """The rows, as single auctions."""
        return self.source.bids(self.table, self.log, Options())

    def pair_trial(self, model: Any, types: bool = False) -> Trial | None:
        """That of a model of pairs, if the table has stages."""
        source, table = self.source, self.table
        read = functools.partial(source.staged_bids, table, self.log, Options(), self.hints.stage)
        trial = Trial(read, lambda bids: model._fit(bids, **source.bidder_roles(table, types)))
        return trial if self.has("stage") else None


def parse_pairs(option: str, texts: list[str] | None) -> dict[Any, float] | None:
    """Numbers by pair of names, from texts such as mill,logger=0.1."""
    numbers = {}
    for text in texts or []:
        try:
            pair, number = text.rsplit("=", 1)
            first, second = pair.split(",")
            numbers[first.strip(), second.strip()] = float(number)
        except ValueError:
            example = "size,mill=3" if "trait" in option else "mill,logger=0.1"
            raise SpecificationError(
                f"{option} {text!r} is not two names and a number. Write it like {example}."
            ) from None
    return numbers or None
