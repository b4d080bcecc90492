"""What auctionfit raises and what it warns of. Every message names a cause and a remedy."""


class AuctionFitError(Exception):
    """The base of every error that auctionfit raises on purpose."""


class DataError(AuctionFitError, ValueError):
    """The data cannot be read or used as they stand."""


class SpecificationError(AuctionFitError, ValueError):
    """An option or argument is invalid, or two of them conflict."""


class IdentificationError(AuctionFitError):
    """The data are sound but cannot answer the question."""


class ConvergenceError(AuctionFitError):
    """A numerical method stopped short of a solution."""


class AuctionFitWarning(UserWarning):
    """The base of every warning. Those of a fit also stand in its ``diagnostics["warnings"]``."""


class AssumptionWarning(AuctionFitWarning):
    """The estimate rests on an assumption that the table left open."""


class BootstrapWarning(AuctionFitWarning):
    """Intervals may be too narrow: draws failed, or there are few draws or clusters."""


class CollinearityWarning(AuctionFitWarning):
    """A covariate adds nothing to the others and has no coefficient."""


class CounterfactualWarning(AuctionFitWarning):
    """A counterfactual rests on a few extreme bids, or stops at the edge of what was seen."""


class DroppedRowsWarning(AuctionFitWarning):
    """Some rows got no value. The result's ``dropped`` says which and why."""


class FormatWarning(AuctionFitWarning):
    """The table may not hold the kind of auction, or the direction, that the model assumes."""


class MassPointWarning(AuctionFitWarning):
    """Many bids share one amount, which equilibrium bidding rules out."""


class ModelFitWarning(AuctionFitWarning):
    """The data contradict the model: correlated rivals, falling inverse bids, negative costs."""


class OutlierWarning(AuctionFitWarning):
    """Some bids lie so far from the rest that they may be recording errors."""


class ReadingWarning(AuctionFitWarning):
    """A file allows another reading than the one taken. The message names the option for it."""


class RepeatedRowsWarning(AuctionFitWarning):
    """Rows are alike in every column, and nothing tells ties from duplicates."""


class SimulationWarning(AuctionFitWarning):
    """Simulated chances of winning are too rough, or their system too ill-conditioned."""


class StudyWarning(AuctionFitWarning):
    """Some groups or Monte Carlo samples failed, or raised warnings. The table says which."""


class SmallSampleWarning(AuctionFitWarning):
    """There are so few bids that markups are rough."""
