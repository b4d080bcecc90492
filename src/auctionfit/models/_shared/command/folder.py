"""The folder of ``--out``. It holds the files of one run, and loses none that it did not write.

A hidden list names the files of the last run with their checksums. Only a file that still matches
its entry is ever replaced or deleted.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import typer

from auctionfit.errors import SpecificationError
from auctionfit.output.files import check_writable, flush_to_disk, replacing

VALUES, REPORT, RESULT = "values.csv", "report.html", "result.auctionfit"
GROUPS, VALUE_PARTS = "groups.csv", "values"
_NAMES = (VALUES, REPORT, RESULT, GROUPS, VALUE_PARTS)
_LIST = ".auctionfit-files.json"
_LISTABLE = re.compile("|".join(map(re.escape, _NAMES)) + rf"|{VALUE_PARTS}/part-\d+\.parquet")


def _checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _last_run(out: Path) -> dict[str, str]:
    """The checksums of the files that the last run wrote and that are still as it left them."""
    try:
        listed = dict(json.loads((out / _LIST).read_bytes()))
    except (OSError, TypeError, ValueError, RecursionError):
        return {}
    return {
        name: checksum
        for name, checksum in listed.items()
        if _LISTABLE.fullmatch(str(name))
        and (out / name).is_file()
        and (out / name).resolve() == out.resolve() / name
        and _checksum(out / name) == checksum
    }


def _has_parts(checksums: dict[str, str]) -> bool:
    return any(name.startswith(f"{VALUE_PARTS}/") for name in checksums)


def _refuse_to_touch(source: Path, out: Path, names: tuple[str, ...]) -> None:
    if source.is_dir() and out.resolve().is_relative_to(source):
        raise SpecificationError("--out lies within the data set. Give it another folder.")
    files = [out / name for name in (VALUES, REPORT, RESULT, GROUPS)]
    clashes = [path for path in files if path.exists() and path.samefile(source)]
    if source.is_relative_to((out / VALUE_PARTS).resolve()) and (
        VALUE_PARTS in names or _has_parts(_last_run(out))
    ):
        clashes.append(out / VALUE_PARTS)
    if clashes:
        raise SpecificationError(
            f"Writing {clashes[0]} would overwrite the input. Give --out another folder."
        )


def check_out(out: Path | None, sources: list[Path], names: tuple[str, ...]) -> None:
    """Refuse, before any work, a folder that cannot take the named files or holds the input."""
    if out is None:
        return
    if out.exists() and not out.is_dir():
        raise SpecificationError(f"{out} is a file. Give --out a folder.")
    for source in filter(Path.exists, sources):
        _refuse_to_touch(source.resolve(), out, names)
    for name in names:
        if name != VALUE_PARTS:
            check_writable(out / name, "--out")


def _set_aside(path: Path) -> str:
    spares = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in count(1))
    spare = path.rename(next(spare for spare in spares if not os.path.lexists(spare)))
    return f"{path} is not as an earlier run wrote it, and is kept as {spare.name}"


def _write_list(out: Path, checksums: dict[str, str]) -> None:
    with replacing(out / _LIST) as scratch:
        scratch.write_text(json.dumps(checksums, indent=0), encoding="utf-8")


@contextmanager
def writing(out: Path, names: tuple[str, ...]) -> Iterator[Path]:
    """A scratch folder for the named files. They replace the last run's if the block succeeds."""
    out.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".", suffix=".part", dir=out))
    lines = [""]  # Printed last: if the output is piped to head, printing ends the program.
    try:
        yield scratch
        checksums = {}
        for path in filter(Path.is_file, sorted(scratch.rglob("*"))):
            flush_to_disk(path)
            checksums[path.relative_to(scratch).as_posix()] = _checksum(path)
        earlier = _last_run(out)
        for name in earlier:
            (out / name).unlink()
        if _has_parts(earlier) or VALUE_PARTS in names:
            with suppress(OSError):  # It stays if anything else is in it.
                (out / VALUE_PARTS).rmdir()
        _write_list(out, checksums)
        for name in names:
            if os.path.lexists(out / name):
                lines.append(_set_aside(out / name))
            (scratch / name).rename(out / name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    typer.echo("\n".join([*lines, f"Wrote {', '.join(names)} to {out}"]))
    if others := [name for name in _NAMES if name not in names and (out / name).exists()]:
        typer.echo(f"Not from this run, and left as found: {', '.join(others)}")
