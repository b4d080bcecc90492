"""Which files a list of paths and patterns names, and what to call each."""

import glob
import os
import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from auctionfit.errors import DataError

OnePath = str | os.PathLike[str]
Paths = OnePath | Sequence[OnePath]


def is_pattern(path: OnePath) -> bool:
    """Whether a path has wildcards, and is not itself the name of a file or folder."""
    return bool(re.search(r"[*?[]", str(path))) and not os.path.lexists(os.path.expanduser(path))


def is_one_file(paths: object) -> bool:
    """Whether this is neither a list nor a pattern."""
    if isinstance(paths, str | os.PathLike):
        return not is_pattern(paths)
    return not isinstance(paths, Sequence) or isinstance(paths, bytes)


def _is_lock(path: Path) -> bool:
    """Excel keeps a file ~$name beside each workbook that is open."""
    return path.name.startswith("~$")


def _matches(pattern: OnePath) -> list[Path]:
    whole = Path(pattern).expanduser()
    # Brackets in the name of a folder that exists are no wildcards.
    root = next((folder for folder in whole.parents if os.path.isdir(folder)), Path())
    found = glob.glob(str(whole.relative_to(root)), root_dir=root, recursive=True)
    paths = sorted((root / name for name in found), key=lambda path: path.parts)
    if not (files := [path for path in paths if not (path.is_dir() or _is_lock(path))]):
        raise DataError(f"No file matches {pattern}. Check the folder and the pattern.")
    return files


def find_files(paths: Paths) -> list[Path]:
    """The files in the order given, those of a pattern sorted, without Excel's lock files."""
    files = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(path, str | os.PathLike):
            raise DataError(f"read_bids takes the paths of files, not {type(path).__name__}.")
        files += _matches(path) if is_pattern(path) else [Path(path).expanduser()]
    if not files:
        raise DataError("The list of files is empty. Give at least one path.")
    # A shell that expands a pattern lists the lock files too.
    return [file for file in files if not _is_lock(file)] or files


def file_names(files: list[Path]) -> list[str]:
    """Each file's name; if two share one, each path from the folder that holds them all."""
    names = [file.name for file in files]
    for whole in map(os.path.abspath, files), map(os.path.realpath, files):
        if len(set(names)) < len(names):
            parts = [Path(path).parts for path in whole]
            folders = zip(*(path[:-1] for path in parts), strict=False)
            shared = len(list(takewhile(lambda level: len(set(level)) == 1, folders)))
            names = [Path(*path[shared:]).as_posix() for path in parts]
    return [os.fsencode(name).decode(errors="backslashreplace") for name in names]
