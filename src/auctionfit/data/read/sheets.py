"""Get the cells of a workbook's sheets from calamine, which runs where it can do no harm."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, NamedTuple

from auctionfit.data.read import limits
from auctionfit.data.read.damage import damaged
from auctionfit.data.read.extent import Extent
from auctionfit.data.read.merged import Merge
from auctionfit.errors import DataError

UNOPENED = "opened as a workbook", "Save it again, without a password."

_OUT_OF_MEMORY = ("memory allocation", "MemoryError", "capacity overflow", "Cell limit exceeded")


class Sheet(NamedTuple):
    """The rows that are not empty, by their number. Columns count from the first in use."""

    rows: dict[int, list[str]]
    long_numbers: list[int]
    """The columns with a number of more digits than a spreadsheet keeps."""
    merges: list[Merge]


class Workbook:
    """The other end of `calamine_process`."""

    def __init__(
        self, process: "subprocess.Popen[bytes]", errors: IO[bytes], data: bytes, extent: Extent
    ) -> None:
        library = find_spec("python_calamine")
        if library is None or library.origin is None:
            raise DataError("Workbooks need python-calamine. Install it, or save the sheet as CSV.")
        self._process, self._errors, self._size, self._received = process, errors, len(data), 0
        self._merged = extent.merged
        memory = limits.SHEET_MEMORY + 8 * extent.size
        setup = [str(Path(library.origin).parents[1]), len(data), memory]
        self.sheets: dict[str, bool] = dict(self._ask(setup, data))
        """Whether each is a visible worksheet, by name."""

    def _ask(self, request: object, payload: bytes = b"") -> Any:
        assert self._process.stdin is not None
        with suppress(OSError):  # If the process has ended, its reply says why.
            self._process.stdin.writelines([json.dumps(request).encode(), b"\n", payload])
            self._process.stdin.flush()
        return self._reply()

    def _reply(self) -> Any:
        assert self._process.stdout is not None
        line = self._process.stdout.readline()
        if not line.endswith(b"\n"):
            raise self._failure()
        self._received += len(line)
        limits.check_expansion(self._received, self._size, limits.SHEET_TEXT_REMEDY)
        return json.loads(line)

    def _failure(self) -> DataError:
        status = self._process.wait()
        self._errors.seek(0)
        text = self._errors.read().decode(errors="replace").strip()
        if any(sign in text for sign in _OUT_OF_MEMORY) or not text:
            return DataError(
                "Its cells need more memory than a workbook may take, counting the empty ones up "
                f"to the farthest (its reader ended with status {status}). "
                + limits.STRAY_CELL_REMEDY
            )
        return damaged(text.splitlines()[-1].split(": ", 1)[-1], *UNOPENED)

    def read(self, name: str, most_rows: int | None = None) -> Sheet:
        """A sheet, or its first rows, as text."""
        self._received = 0
        limits.check_sheet(*self._ask([name, most_rows]))
        rows, batch = {}, self._ask(None)
        while batch:
            rows.update(batch)
            batch = self._reply()
        long_numbers, (first, ranges) = self._reply(), self._reply()
        merges = [
            Merge(top + 1, left - first, bottom + 1, right - first)
            for (top, left), (bottom, right) in ranges or self._merged.get(name, [])
            if top <= bottom and left <= right
        ]
        return Sheet(rows, long_numbers, merges)


@contextmanager
def open_workbook(data: bytes, extent: Extent) -> Iterator[Workbook]:
    """A workbook, given its bytes and what `check_extent` found."""
    # -P keeps this folder, which has a numbers.py, out of the search path.
    command = [sys.executable, "-P", "-S", str(Path(__file__).with_name("calamine_process.py"))]
    with tempfile.TemporaryFile() as errors:
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors)
        try:
            yield Workbook(process, errors, data, extent)
        finally:
            process.kill()
            with suppress(BrokenPipeError), process:
                pass
