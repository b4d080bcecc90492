"""The options that every model takes."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from auctionfit._kernels.backend import Backend, check_backend, shared_backend
from auctionfit._options import check_flag
from auctionfit._parallel.runner import AnyExecutor
from auctionfit._typing import BackendName
from auctionfit.data.formula import SavedFormula, check_formula
from auctionfit.errors import DataError

_FORMULAS = (
    *("covariates", "instruments", "interactions"),
    *("package_covariates", "deviation_covariates"),
)
"""Every option, of any model, that holds a formula."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Options:
    """A model is a subclass that adds its own options, and then ``fit``."""

    if TYPE_CHECKING:
        fit: ClassVar[Any]
        _fit_panel: ClassVar[Any]

    _fits_panels: ClassVar[bool] = False
    """Whether ``_fit_panel`` can fit many groups at once."""

    covariates: str | None = None
    procurement: bool = False
    backend: BackendName = "compiled"
    threads: int | None = None

    def __post_init__(self) -> None:
        check_flag("procurement", self.procurement)
        check_backend(self.backend, self.threads)
        for option in _FORMULAS:
            if (text := getattr(self, option, None)) is not None:
                check_formula(text, option)

    @classmethod
    def _from_saved(cls, options: dict[str, Any]) -> Self:
        """The model of a saved result. Its formulas are marked as not the user's own."""
        formulas: dict[str, Any] = {
            option: SavedFormula(text)
            for option in _FORMULAS
            if isinstance(text := options.get(option), str)
        }
        return cls(**options | formulas)

    def __repr__(self) -> str:
        options = ((f.name, getattr(self, f.name), f.default) for f in fields(self))
        changed = (f"{name}={value!r}" for name, value, default in options if value != default)
        return f"{type(self).__name__}({', '.join(changed)})"

    @property
    def _kernels(self) -> Backend:
        return shared_backend(self.backend, self.threads)

    @property
    def _sign(self) -> int:
        """Times this, a better bid is a higher one."""
        return -1 if self.procurement else 1

    def _fit_partitions(self, source: Any, executor: AnyExecutor, roles: dict[str, Any]) -> Any:
        raise DataError(
            f"{type(self).__name__} needs its table in memory. Read a file with "
            "auctionfit.read_bids, or compute a Dask frame first."
        )


OptionsType = TypeVar("OptionsType", bound=Options)
