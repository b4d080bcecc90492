"""Keep a bootstrap's finished draws in a folder, so that an interrupted run can go on."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from auctionfit.errors import SpecificationError
from auctionfit.inference.fingerprint import Fingerprint
from auctionfit.output.archive import read_archive, write_archive
from auctionfit.output.files import check_writable

_SECONDS = 5.0
"""At most about this much work is lost if the process is killed outright."""
_KIND = "draws"


def _file_name(first: int) -> str:
    return f"draws-{first:07d}.auctionfit"


class Checkpoint:
    """Each file holds some draws, with the seed and a fingerprint of all else they depend on."""

    def __init__(
        self,
        folder: str | PathLike[str],
        fingerprint: Fingerprint,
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
            raise SpecificationError(
                f"{folder} is a file. Give checkpoint= (--checkpoint) a folder."
            )
        check_writable(self._folder / _file_name(0), "checkpoint= (--checkpoint)")
        self._folder.mkdir(parents=True, exist_ok=True)
        for path in sorted(self._folder.glob("draws-*.auctionfit")):
            saved = read_archive(path, {_KIND: partial(self._restore, unpack)})
            if saved is None:
                raise self._refusal("other data, options or clusters, or of another version")
            self.settle(saved[0])
            self.done |= saved[1]

    def _restore(
        self, unpack: Callable[[dict[str, Any]], list[Any]], saved: dict[str, Any]
    ) -> tuple[int, dict[int, Any]] | None:
        """A file's seed and draws; None unless they are of this bootstrap."""
        # A fingerprint of text alone does not cover all of the data.
        fingerprint = saved["fingerprint"]
        if isinstance(fingerprint, str) or not self._fingerprint.matches(Fingerprint(*fingerprint)):
            return None
        estimates = unpack(saved["estimates"]) if saved["numbers"] else []
        outcomes = saved["failures"] | dict(zip(saved["numbers"], estimates, strict=True))
        return int(saved["seed"]), outcomes

    def _refusal(self, what: str) -> SpecificationError:
        return SpecificationError(
            f"The draws in {self._folder} are of {what}. Repeat the call that made them, or give "
            "checkpoint= (--checkpoint) another folder."
        )

    def settle(self, seed: int) -> None:
        """Take a seed, unless the folder has another."""
        if self.seed not in (None, seed):
            raise self._refusal(f"the seed {self.seed}")
        self.seed = seed

    def add(self, numbers: Sequence[int], outcomes: list[Any]) -> None:
        """Note finished draws, and write them if the last were written a while ago."""
        self._waiting.update(zip(numbers, outcomes, strict=True))
        if time.monotonic() - self._written > _SECONDS:
            self.write()

    def write(self) -> None:
        """Write what is waiting."""
        waiting = self._waiting
        good = {number: draw for number, draw in waiting.items() if not isinstance(draw, str)}
        if waiting:
            content = {
                "fingerprint": tuple(self._fingerprint),
                "seed": self.seed,
                "failures": {
                    number: draw for number, draw in waiting.items() if number not in good
                },
                "numbers": list(good),
                "estimates": self._pack(list(good.values())) if good else None,
            }
            write_archive(self._folder / _file_name(min(waiting)), _KIND, content)
        self._waiting, self._written = {}, time.monotonic()
