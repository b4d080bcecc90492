"""Get at a file's bytes, through any compression, and tell its format from them."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, Literal

import pyarrow as pa

from auctionfit.data.columns import listing
from auctionfit.data.read import limits
from auctionfit.data.read.damage import refusing_damage
from auctionfit.data.read.options import ReadLog
from auctionfit.errors import DataError

Format = Literal["text", "workbook", "Stata", "Parquet", "R"]

_COMPRESSORS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\0": ("xz", lzma.open),
    rb"\x28\xb5\x2f\xfd": ("zstd", lambda raw: pa.input_stream(raw, compression="zstd")),
}
_FORMATS: dict[bytes, Format] = {
    rb"PAR1": "Parquet",
    rb"<stata_dta>|[f-s][\x01\x02]\x01": "Stata",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"(RDX[23]\n)?X\n\0\0\0[\x02\x03]|(RDA[23]\r?\n)?A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "R",
}
_FROM_MATLAB = 'a MATLAB file. In MATLAB, export it with writetable(bids, "bids.csv")'
_FROM_R = 'no R file that can be read. In R, run write.csv(bids, "bids.csv", row.names = FALSE)'
_FROM_SAS = "a SAS file. In SAS, export it with PROC EXPORT and DBMS=CSV"
_FOREIGN = {
    rb"MATLAB ": _FROM_MATLAB,
    rb"RD[ABX][23]\n|B\n[\x02\x03]\0\0\0": _FROM_R,
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*": _FROM_SAS,
    rb"\$FL[23]": "an SPSS file. In SPSS, save it as CSV",
    rb"\x89HDF": "an HDF5 file. Export the table as CSV or Parquet",
    rb"ARROW1|FEA1": "a Feather file. Export it as Parquet, or pass fit the Arrow table",
    rb"%PDF": "a PDF. Copy its table into a spreadsheet, and save that as CSV",
    rb"\x80[\x02-\x05]": "a pickle, which is unsafe to open. Export the table as CSV or Parquet",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "HTML or XML. Export the table as CSV",
}
_FOREIGN_SUFFIXES = {
    ".mat": _FROM_MATLAB,
    ".rds": _FROM_R,
    ".rda": _FROM_R,
    ".rdata": _FROM_R,
    ".sas7bdat": _FROM_SAS,
}


def expand(stream: Any, consumed: Callable[[], int], before: int = 0) -> Iterator[bytes]:
    """A decompressing stream's content, piece by piece, for as long as the limits allow."""
    while piece := stream.read(2**22):
        before += len(piece)
        limits.check_expansion(before, consumed())
        yield piece


def _unzip(data: bytes) -> tuple[bytes, str] | None:
    """The content and name of an archive's one file; None if the archive is a workbook."""
    raw = io.BytesIO(data)
    with zipfile.ZipFile(raw) as archive:
        names = archive.namelist()
        if "content.xml" in names or any(name.startswith("xl/") for name in names):
            return None
        members = [
            name
            for name in names
            if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
        ]
        if len(members) != 1:
            raise DataError(
                f"It is an archive of {len(members)} files ({listing(members)}). Unpack it, and "
                "read the one that holds the bids."
            )
        limits.check_expansion(archive.getinfo(members[0]).file_size, len(data))
        with archive.open(members[0]) as stream:
            return b"".join(expand(stream, raw.tell)), members[0]


def _read_bytes(path: Path) -> bytes:
    try:
        limits.check_size(size := path.stat().st_size)
        with path.open("rb") as stream:
            # A pipe reports no size, so it is held to the limit while it is read.
            return stream.read() if size else b"".join(expand(stream, lambda: limits.MAX_BYTES))
    except OSError as error:
        raise DataError(f"It cannot be opened: {error.strerror}. Check the path.") from None


def open_file(path: Path, log: ReadLog) -> tuple[bytes, Format]:
    """The content of a file, unpacked once if need be, and its format."""
    data, name = _read_bytes(path), path.name
    with refusing_damage("unpacked", "Get a fresh, unlocked copy."):
        for magic, (compressor, unpack) in _COMPRESSORS.items():
            if re.match(magic, data):
                raw, log.facts["Compression"] = io.BytesIO(data), compressor
                data = b"".join(expand(unpack(raw), raw.tell))
                break
        if data.startswith(b"PK\3\4") and (member := _unzip(data)) is not None:
            (data, name), log.facts["Compression"] = member, "zip"
    if data.startswith(b"PK\3\4"):
        return data, "workbook"
    for magic, kind in _FORMATS.items():
        if re.match(magic, data):
            return data, kind
    start = data[:4096]
    foreign = next((what for magic, what in _FOREIGN.items() if re.match(magic, start)), None)
    if foreign := foreign or _FOREIGN_SUFFIXES.get(Path(name).suffix.lower()):
        raise DataError(f"It is {foreign}.")
    return data, "text"
