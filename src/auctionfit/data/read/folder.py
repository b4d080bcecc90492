"""Many Parquet files as one table, with the columns and types that stacking them would give.

Arrow's data sets take their schema from the first file, and read the folders ``year=007`` and
``year=7`` as one number. So they serve here only to find the files.
"""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import fspath
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
from pyarrow import dataset

from auctionfit.data.read.arrow import TEXT, convert, exact_type, from_arrow, plain_type
from auctionfit.data.read.damage import refusing_damage
from auctionfit.data.read.parquet import read_row_groups
from auctionfit.errors import DataError

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


@contextmanager
def _naming(file: Any) -> Iterator[None]:
    try:
        with refusing_damage("read as Parquet"):
            yield
    except DataError as error:
        raise DataError(f"{file.path}: {error}") from None


def _read(file: Any, group: int, names: list[str]) -> Any:
    with file.open() as stream:
        return read_row_groups(stream, file.metadata, [group], names, threads=False)


def _as_frame(table: Any) -> pd.DataFrame:
    """A column has integers in all pieces or in none, so equal labels are written alike."""
    return from_arrow(table, nullable_bits=(8, 16, 32, 64))


@dataclass(frozen=True)
class RowGroup:
    """A piece of a file that can be read alone."""

    file: Any
    number: int
    rows: int
    labels: dict[str, Any]
    """The entries that the file's folders give, as in ``year=2020``."""
    schema: Any
    """That of the whole data set."""

    def read(self, start: int) -> pd.DataFrame:
        """The rows, numbered from `start`."""
        with _naming(self.file):
            stored = [name for name in self.file.physical_schema.names if name in self.schema.names]
            table, columns = _read(self.file, self.number, stored), {}
            for name, kind in zip(self.schema.names, self.schema.types, strict=True):
                if name in stored:
                    columns[name] = convert(table[name], kind)
                else:
                    label = convert(pa.array([self.labels.get(name)]), kind)
                    columns[name] = pa.repeat(label[0], self.rows)
            return _as_frame(columns).set_axis(pd.RangeIndex(start, start + self.rows))


def _folder_labels(path: str) -> dict[str, str]:
    pairs = (folder.partition("=") for folder in path.split("/")[:-1])
    return {unquote(name): unquote(label) for name, sign, label in pairs if sign}


def _find_files(source: Any) -> list[Any]:
    """The files under some paths. The labels of their folders stay text."""
    paths: Any = list(map(fspath, source)) if isinstance(source, list | tuple) else fspath(source)
    paths = sorted(glob.glob(paths)) if isinstance(paths, str) and "*" in paths else paths
    files = dataset.dataset(paths, pa.schema([]), "parquet").files
    schema = pa.schema({name: pa.string() for path in files for name in _folder_labels(path)})
    folders = dataset.HivePartitioning(schema)
    return list(dataset.dataset(paths, schema, "parquet", partitioning=folders).get_fragments())


def _labels(files: list[Any], typed: bool) -> list[dict[str, Any]]:
    """Each file's folder labels. They are numbers only if that changes none of them.

    With `typed`, the user's data set has given them types, which stand unless they merge labels.
    """
    labels = [dataset.get_partition_keys(file.partition_expression) for file in files]
    for name in {name for keys in labels for name in keys}:
        named = [
            (keys, f) for keys, f in zip(labels, files, strict=True) if keys.get(name) is not None
        ]
        texts = [_folder_labels(file.path).get(name, str(keys[name])) for keys, file in named]
        if typed and len(set(texts)) == len({keys[name] for keys, _ in named}):
            continue
        whole = all(map(_INTEGER.fullmatch, texts))
        for (keys, _), text in zip(named, texts, strict=True):
            keys[name] = int(text) if whole else text
    return labels


def _stored_types(file: Any) -> Iterator[tuple[str, Any]]:
    """Each column's type. That of decimals depends on their entries, so they are read."""
    schema = file.physical_schema
    if len(set(schema.names)) < len(schema):
        raise DataError("Several of its columns share a name. Rename all but one.")
    for field in schema:
        if pa.types.is_decimal(plain_type(field.type)):
            for group in file.row_groups:
                yield field.name, exact_type(_read(file, group.id, [field.name])[0])
        else:
            yield field.name, plain_type(field.type)


def _common_type(name: str, sources: dict[Any, str]) -> Any:
    """The type that holds a column of every file, given a file with each of its types."""
    kinds = [kind for kind in sources if kind != pa.null()] or [pa.null()]
    if len(kinds) == 1:
        return kinds[0]
    whole = [pa.types.is_integer(kind) or kind == pa.bool_() for kind in kinds]
    if all(whole):
        return TEXT if pa.uint64() in kinds else pa.int64()
    if all(w or pa.types.is_floating(kind) for w, kind in zip(whole, kinds, strict=True)):
        return pa.float64()
    dated = [pa.timestamp("ms") if pa.types.is_date(kind) else kind for kind in kinds]
    try:
        schemas = [pa.schema({name: kind}) for kind in dated]
        return pa.unify_schemas(schemas, promote_options="permissive").field(0).type
    except pa.ArrowException:
        if not any(map(pa.types.is_nested, kinds)):
            return TEXT
    where = " and ".join(f"{kind} in {sources[kind]}" for kind in kinds[:2])
    raise DataError(f"Column {name!r} holds {where}. Give it one type, or leave it out.")


def _schema(files: list[Any], labels: list[dict[str, Any]], stated: Any) -> Any:
    """`stated` is that of the user's data set. Where it departs from the first file, it stands."""
    kinds: dict[str, dict[Any, str]] = defaultdict(dict)
    for file, keys in zip(files, labels, strict=True):
        with _naming(file):
            stored = list(_stored_types(file))
        folders = ((name, plain_type(pa.scalar(label).type)) for name, label in keys.items())
        for name, kind in *stored, *(pair for pair in folders if pair[0] not in dict(stored)):
            kinds[name].setdefault(kind, file.path)
    for field in files[0].physical_schema if stated is not None and files else ():
        if field.name not in stated.names:
            kinds.pop(field.name, None)
        elif (kind := stated.field(field.name).type) != field.type and not pa.types.is_decimal(
            kind
        ):
            kinds[field.name] = {plain_type(kind): ""}
    names = [name for name in kinds if not name.startswith("__")]
    return pa.schema({name: _common_type(name, kinds[name]) for name in names})


def row_groups(source: Any) -> tuple[list[RowGroup], pd.DataFrame]:
    """The pieces of an Arrow data set, or of the files under some paths; and their columns."""
    given = hasattr(source, "get_fragments")
    try:
        files = list(source.get_fragments()) if given else _find_files(source)
        if not all(isinstance(file, dataset.ParquetFileFragment) for file in files):
            raise ValueError("its files are of another format")
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DataError(
            f"{source} cannot be read as a Parquet data set ({type(error).__name__}: {error}). "
            "Check the path, and that the folder holds Parquet files alone."
        ) from None
    labels = _labels(files, typed=given)
    schema = _schema(files, labels, source.schema if given else None)
    groups = [
        RowGroup(file, group.id, group.num_rows, keys, schema)
        for file, keys in zip(files, labels, strict=True)
        for group in file.row_groups
        if group.num_rows
    ]
    return groups, _as_frame(schema.empty_table())
