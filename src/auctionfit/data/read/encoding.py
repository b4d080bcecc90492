"""Bring text to UTF-8 with plain line feeds."""

import codecs
import re

from auctionfit.data.read.options import ReadLog
from auctionfit.errors import DataError, SpecificationError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    *(f"cp{page}" for page in range(1250, 1259)),
    "cp874",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
]


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that every other byte being zero shows."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2], data[1:4096:2]
    for zeros, rest, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if zeros.count(0) > len(zeros) / 2 and rest.count(0) <= len(rest) / 20:
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Western European, unless whole words lie outside ASCII or some bytes are not of that page."""
    words = re.findall(rb"[\w ]{0,20}[\x80-\xff][\w\x80-\xff]*", data[: 2**20])
    runs = re.findall(rb"[\x80-\xff]+", b" ".join(words))
    in_long_runs = sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)) / 2
    if not in_long_runs and not any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d"):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return "latin-1" if best is None else best.encoding


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise SpecificationError(
            f'encoding={encoding!r} is not known. Pass a name such as "utf-8" or "cp1252".'
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"Line {line} is not {encoding} text. Name the file's encoding with encoding= "
            "(--encoding), or save it as UTF-8."
        ) from None


def to_utf8(data: bytes, encoding: str | None, log: ReadLog) -> bytes:
    """The text without its byte-order mark, and with every line ending in a line feed."""
    encoding, guessed = encoding or _marked(data), False
    if encoding is None and not data.isascii():
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            # A code page hardly ever forms valid UTF-8 by chance: this is UTF-8 with a stray byte.
            text = data[: 2**20].decode("utf-8", "replace")
            guessed = text.count("\ufffd") >= len(re.findall(r"[^\0-\x7f\ufffd]", text))
            encoding = _code_page(data) if guessed else "utf-8"
    if encoding is not None:
        data = _decode(data, encoding).encode("utf-8", "replace").removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
        if 0 < data.count(b"\r") < data.count(b"\n"):
            ends = re.findall(rb"[\r\n]", data)
            log.odd_line_ends = {line for line, end in enumerate(ends, start=1) if end == b"\r"}
        data = data.replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a\0")  # Old programs end a file with these.
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise DataError(
            f"It is neither text nor an Excel, Stata, R or Parquet file: line {line} has a zero "
            "byte. Export the table as CSV."
        )
    log.facts["Encoding"] = encoding or "utf-8"
    if guessed:
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", data.decode())
        log.warnings.append(
            f"The file is not UTF-8 and was read as {encoding}, which gives {word and word[0]!r}. "
            "If that is garbled, name the encoding with encoding= (--encoding)."
        )
    return data
