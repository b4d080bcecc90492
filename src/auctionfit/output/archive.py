"""The file of a saved result: an uncompressed zip of one JSON document and raw arrays."""

import json
import os
import zipfile
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from auctionfit._version import __version__
from auctionfit.errors import DataError
from auctionfit.output.codec import Encoder, decode
from auctionfit.output.files import replacing

FORMAT_VERSION = 3
"""Raise it whenever saved content changes, and have the models read the older content too."""

_MARK, _DOCUMENT = "auctionfit result", "result.json"

Restored = TypeVar("Restored")


def write_archive(path: str | PathLike[str], model: str, content: dict[str, Any]) -> Path:
    """Save the content of one model's result. The same content gives the same bytes."""
    path, encoder = Path(path), Encoder()
    document = {
        "format": _MARK,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "model": model,
        "content": {name: encoder.encode(item) for name, item in content.items()},
    }
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), json.dumps(document, allow_nan=False))
        for position, array in enumerate(encoder.arrays):
            archive.writestr(zipfile.ZipInfo(f"arrays/{position}"), array.tobytes())
    return path


def _restore(
    archive: zipfile.ZipFile, size: int, restorers: dict[str, Callable[[dict[str, Any]], Restored]]
) -> Restored:
    def read(name: str) -> bytes:
        # With no compression, and each member read once, content cannot outgrow the file.
        if unread.pop(name).compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{name} is compressed")
        return archive.read(name)

    # Members that overlap could each be as large as the file.
    if sum(member.compress_size for member in archive.infolist()) > size:
        raise ValueError("its members overlap")
    unread = {member.filename: member for member in archive.infolist()}
    document = json.loads(read(_DOCUMENT))
    version = document["format_version"]
    if document["format"] != _MARK or version < 1:
        raise ValueError("its format is unknown")
    if version > FORMAT_VERSION or document["model"] not in restorers:
        raise DataError(
            f"It was saved by a newer auctionfit ({document['written_by']}: format {version}, "
            f"model {document['model']}). This is {__version__}, which reads format "
            f"{FORMAT_VERSION}. Upgrade auctionfit."
        )
    content = {
        name: decode(item, lambda position: read(f"arrays/{position}"), size)
        for name, item in document["content"].items()
    }
    return restorers[document["model"]](content)


def read_archive(
    path: str | PathLike[str], restorers: dict[str, Callable[[dict[str, Any]], Restored]]
) -> Restored:
    """Open a saved result, and hand its content to the function given for its model."""
    try:
        stream = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise DataError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    try:
        with stream, zipfile.ZipFile(stream) as archive:
            return _restore(archive, os.fstat(stream.fileno()).st_size, restorers)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Damage can surface as any error of zipfile, json, NumPy or pandas.
        raise DataError(
            f"{path} is damaged, or is not a result saved by auctionfit ({type(error).__name__}: "
            f"{str(error)[:100]}). Get a fresh copy, or fit and save the model again."
        ) from None
