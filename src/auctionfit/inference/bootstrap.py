"""Draw auctions again, estimate again, and keep what comes out."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from auctionfit._options import check_count, check_flag, check_number
from auctionfit._parallel.runner import AnyExecutor, check_executor
from auctionfit._typing import Ints
from auctionfit.errors import AuctionFitError, ConvergenceError
from auctionfit.inference.units import Units

if TYPE_CHECKING:
    from auctionfit.inference.checkpoint import Checkpoint

FEW_CLUSTERS = 30
_SAVED = ("failures", "seed", "level", "cluster", "units")

Refit = Callable[[Ints], Any]
"""A model's estimates, given how often each auction occurs. It must survive pickling."""


def check_bootstrap(
    draws: int, seed: int | None, level: float, executor: AnyExecutor, progress: bool | None
) -> None:
    """Refuse invalid options before any work is done."""
    check_count("draws", draws, 2)
    check_level(level)
    if seed is not None:
        check_count("seed", seed, 0)
    if progress is not None:
        check_flag("progress", progress)
    check_executor(executor)


def check_level(level: float) -> None:
    """Refuse a coverage that was meant as a percentage, or as the chance of missing."""
    check_number("level", level, 0.5, 0.9999)


def or_error(refit: Callable[[Any], Any], draw: Any) -> Any:
    """A draw's estimates, or the text of the error that prevented them."""
    try:
        return refit(draw)
    except (AuctionFitError, FloatingPointError) as error:
        return f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class _Draw:
    refit: Refit
    units: Units
    seed: int

    def __call__(self, number: int) -> Any:
        return or_error(self.refit, self.units.draw(self.seed, number))


def refit_draws(
    refit: Refit,
    units: Units,
    run_tasks: Callable[..., list[Any]],
    seed: int,
    numbers: Sequence[int],
    finished: Callable[..., None],
) -> list[Any]:
    """With the first three given, this is what `Draws.run` takes."""
    return run_tasks(_Draw(refit, units, seed), numbers, label="Bootstrap", finished=finished)


@dataclass(frozen=True)
class Draws:
    """The estimates of every draw that succeeded, and how they were drawn."""

    estimates: list[Any]
    failures: dict[int, str]
    """By the number of the draw."""
    seed: int
    level: float
    cluster: str | None
    units: int
    shown: dict[str, pd.DataFrame] = field(default_factory=dict, compare=False)
    """The intervals that summaries and plots have asked for."""

    @classmethod
    def run(
        cls,
        run: Callable[[int, Sequence[int], Callable[..., None]], list[Any]],
        units: int,
        draws: int,
        seed: int | None,
        level: float,
        cluster: str | None,
        kept: "Checkpoint | None",
    ) -> "Draws":
        """Without a seed, one is chosen and recorded. `cluster` is Python code for the clusters.

        `run` takes the seed, the draws' numbers, and a function to tell of those that have ended.
        """
        seed = kept.seed if kept and seed is None else seed
        seed = int(np.random.default_rng().integers(2**32)) if seed is None else int(seed)
        if kept is None:
            finished = run(seed, range(draws), lambda *_: None)
        else:
            kept.settle(seed)
            left = [number for number in range(draws) if number not in kept.done]
            try:
                done = kept.done | dict(zip(left, run(seed, left, kept.add), strict=True))
            finally:
                kept.write()
            finished = [done[number] for number in range(draws)]
        failures = {i: outcome for i, outcome in enumerate(finished) if isinstance(outcome, str)}
        if len(failures) >= draws / 2:
            raise ConvergenceError(
                f"{len(failures):,} of {draws:,} bootstrap draws failed, so the rest would give "
                f"false intervals. The commonest cause: {_commonest(failures)}"
            )
        estimates = [outcome for outcome in finished if not isinstance(outcome, str)]
        return cls(estimates, failures, seed, float(level), cluster, units)

    def content(self, pack: Callable[[list[Any]], dict[str, Any]]) -> dict[str, Any]:
        """What a saved file holds."""
        return {"estimates": pack(self.estimates), **{n: getattr(self, n) for n in _SAVED}}

    @classmethod
    def of(cls, content: dict[str, Any], unpack: Callable[[dict[str, Any]], list[Any]]) -> "Draws":
        """The inverse of `content`."""
        return cls(unpack(content["estimates"]), *(content[name] for name in _SAVED))

    @property
    def count(self) -> int:
        """The number of draws, failed ones included."""
        return len(self.estimates) + len(self.failures)

    def call(self) -> str:
        """The Python code that repeats the draws."""
        options = f", cluster={self.cluster}" * bool(self.cluster)
        options += f", level={self.level}" * (self.level != 0.95)
        return f".bootstrap({self.count}, seed={self.seed}{options})"

    def describe(self, unit: str) -> str:
        """A line for the summary, given what is drawn if not clusters."""
        what = unit if self.cluster is None else f"clusters ({self.cluster})"
        return (
            f"{self.count:,} draws of {self.units:,} {what}, seed "
            f"{self.seed}; {len(self.failures):,} failed; {100 * self.level:g}% intervals"
        )

    def failure_table(self) -> pd.DataFrame:
        """Why each failed draw failed."""
        index = pd.Index(list(self.failures), name="draw", dtype=np.int64)
        return pd.DataFrame({"error": list(self.failures.values())}, index=index, dtype="str")

    def warnings(self, unit: str) -> list[str]:
        """What should make a user distrust the intervals."""
        messages = []
        if self.failures:
            messages.append(
                f"{len(self.failures):,} of {self.count:,} draws "
                "failed and were left out, which may make the intervals too narrow. They are in "
                f'diagnostics["failed_draws"]. The commonest cause: {_commonest(self.failures)}'
            )
        if self.units < FEW_CLUSTERS:
            what = unit if self.cluster is None else "clusters"
            messages.append(
                f"With only {self.units} {what} to draw from, intervals tend to be too narrow. Use "
                f"{FEW_CLUSTERS} or more."
            )
        if len(self.estimates) * (1 - self.level) < 0.999:
            messages.append(
                f"{len(self.estimates)} draws are too few for {100 * self.level:g}% intervals. "
                "Pass a few hundred."
            )
        return messages


def _commonest(failures: dict[int, str]) -> str:
    return Counter(failures.values()).most_common(1)[0][0]
