"""Write a file whole or not at all."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from auctionfit.errors import SpecificationError


def _refuse_other_than_a_file(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not path.is_file():
        raise FileExistsError(f"{path} is a device or a pipe. Give the name of a file to write.")


def check_writable(path: Path, option: str) -> None:
    """Try the folder of a file before the work for it is done, and leave nothing behind."""
    missing: list[Path] = []
    try:
        _refuse_other_than_a_file(path)
        missing = [folder for folder in path.parents if not folder.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(prefix=".", dir=path.parent, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        cause = (
            f"{path.parent} cannot be written to: {error.strerror}. Give {option} another place."
        )
        raise SpecificationError(cause if error.strerror else str(error)) from None
    finally:
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()


def flush_to_disk(path: Path) -> None:
    """Make sure that a crash after a file is renamed cannot leave it half written."""
    with path.open("r+b") as written:
        os.fsync(written.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`. It takes the place of `path` only if the block succeeds."""
    _refuse_other_than_a_file(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        yield scratch
        flush_to_disk(scratch)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
