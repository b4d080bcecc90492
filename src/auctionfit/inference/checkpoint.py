"""Keep a bootstrap's finished draws in a folder, so that an interrupted run can go on."""

import time
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from auctionfit.errors import SpecificationError
from auctionfit.output.archive import read_archive, write_archive

_SECONDS = 5.0
"""At most about this much work is lost if the process is killed outright."""
_KIND = "draws"


class Checkpoint:
    """Each file holds some draws, with the seed and a fingerprint of the fit and its clusters."""

    def __init__(
        self,
        folder: str | PathLike[str],
        fingerprint: str,
        pack: Callable[[list[Any]], dict[str, Any]],
        unpack: Callable[[dict[str, Any]], list[Any]],
    ) -> None:
        self._folder, self._fingerprint, self._pack = Path(folder), fingerprint, pack
        self._waiting: dict[int, Any] = {}
        self._written = time.monotonic()
        self.done: dict[int, Any] = {}
        """By number: a draw's estimates, or the text of its error."""
        self.seed: int | None = None
        if self._folder.exists() and not self._folder.is_dir():
            raise SpecificationError(f"{folder} is a file. Give checkpoint= a folder.")
        self._folder.mkdir(parents=True, exist_ok=True)
        for path in sorted(self._folder.glob("draws-*.auctionfit")):
            saved = read_archive(path, {_KIND: dict})
            self._require(saved["fingerprint"] == fingerprint, "another fit, or other clusters")
            self.settle(saved["seed"])
            found = unpack(saved["estimates"]) if saved["numbers"] else []
            self.done |= saved["failures"] | dict(zip(saved["numbers"], found, strict=True))

    def _require(self, holds: bool, what: str) -> None:
        if not holds:
            raise SpecificationError(
                f"The draws in {self._folder} are of {what}. Repeat the call that made them, or "
                "give checkpoint= another folder."
            )

    def settle(self, seed: int) -> None:
        """Take a seed, unless the folder has another."""
        self._require(self.seed in (None, seed), f"the seed {self.seed}")
        self.seed = seed

    def add(self, numbers: Sequence[int], outcomes: list[Any]) -> None:
        """Note finished draws, and write them if the last were written a while ago."""
        self._waiting.update(zip(numbers, outcomes, strict=True))
        if time.monotonic() - self._written > _SECONDS:
            self.write()

    def write(self) -> None:
        """Write what is waiting."""
        waiting = self._waiting
        good = {number: own for number, own in waiting.items() if not isinstance(own, str)}
        if waiting:
            content = {
                "fingerprint": self._fingerprint,
                "seed": self.seed,
                "failures": {number: own for number, own in waiting.items() if number not in good},
                "numbers": list(good),
                "estimates": self._pack(list(good.values())) if good else None,
            }
            write_archive(self._folder / f"draws-{min(waiting):07d}.auctionfit", _KIND, content)
        self._waiting, self._written = {}, time.monotonic()
