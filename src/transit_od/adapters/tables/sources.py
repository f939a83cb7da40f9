"""Files, folders and frames to cells. A file's format is told from its first bytes."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd
import pyarrow as pa

from transit_od.adapters import limits
from transit_od.adapters.tables.delimited import split_text
from transit_od.adapters.tables.encoding import decode
from transit_od.adapters.tables.grid import Grid, Source, Spelling
from transit_od.adapters.tables.workbook import read_sheets
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes

_DAMAGE = (
    pa.ArrowException,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    ParseError,
    KeyError,
    RuntimeError,
)
_PACKED: tuple[tuple[bytes, Callable[..., Any]], ...] = (
    (b"\x1f\x8b", gzip.open),
    (b"BZh", bz2.open),
    (b"\xfd7zXZ", lzma.open),
)
_AS_PARQUET = "Save it as Parquet."


def source_name(source: Source) -> str:
    """Return how messages name a source."""
    if isinstance(source, str | PathLike):
        return str(source)
    return "the DataFrame" if isinstance(source, pd.DataFrame) else "the table"


def read_grids(
    source: Source,
    notes: Notes,
    *,
    sheet: str | int | None = None,
    spelling: Spelling | None = None,
    name: str | None = None,
) -> list[Grid]:
    """Return the cells of a source: one grid, or one for each sheet of a workbook."""
    name = name or source_name(source)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "count")
    if isinstance(source, pd.DataFrame):
        return [_typed(source, name)]
    if hasattr(source, "__arrow_c_stream__"):
        return [_typed(_to_pandas(pa.table(source)), name)]
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(f"A {kind} is not a table. Give a path, a DataFrame or an Arrow table.")
    path = Path(source).expanduser()
    try:
        return list(_read_path(path, name, notes, sheet, spelling))
    except FileNotFoundError:
        raise InputError(f"{name} does not exist. Check the path.") from None
    except (OSError, *_DAMAGE) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name} cannot be read: {cause}. Check it, or save it again.") from None


def _read_path(
    path: Path, name: str, notes: Notes, sheet: str | int | None, spelling: Spelling | None
) -> Iterator[Grid]:
    start = b""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(6)
    if path.is_dir() or start.startswith((b"PAR1", b"ARROW1")):
        yield _typed(_read_dataset(path, name, "ipc" if start == b"ARROW1" else "parquet"), name)
        return
    if path.suffix.lower() == ".parquet":
        path.stat()
        raise InputError(f"{name} is empty or not a Parquet file. Write it again, or rename it.")
    limits.check_bytes(name, path.stat().st_size, limits.MAX_TEXT_BYTES, _AS_PARQUET)
    raw = path.read_bytes()
    members = zipfile.ZipFile(io.BytesIO(raw)).namelist() if raw.startswith(b"PK\3\4") else []
    if "xl/workbook.xml" in members:
        yield from read_sheets(raw, name, sheet)
    elif raw.startswith(b"\xd0\xcf\x11\xe0") or {"xl/workbook.bin", "content.xml"} & set(members):
        raise InputError(
            f"{name} is an .xls, .xlsb, .ods or password-protected workbook, which is not read. "
            "Save it as .xlsx or CSV."
        )
    else:
        yield split_text(decode(_unpacked(raw, name, members), name, notes, spelling), name)


def _unpacked(raw: bytes, name: str, members: list[str]) -> bytes:
    if members:
        files = [m for m in members if not m.endswith("/") and not m.startswith("__MACOSX")]
        if len(files) != 1:
            raise InputError(f"{name} holds {some(files)}. Unpack it, and give one table.")
        archive = zipfile.ZipFile(io.BytesIO(raw))
        limits.check_bytes(name, limits.unpacked_bytes(archive), limits.MAX_TEXT_BYTES, _AS_PARQUET)
        return archive.read(files[0])
    opener = next((opener for mark, opener in _PACKED if raw.startswith(mark)), None)
    if opener is None:
        return raw
    text = bytearray()
    with opener(io.BytesIO(raw)) as stream:
        while block := stream.read(1 << 24):
            text += block
            limits.check_bytes(name, len(text), limits.MAX_TEXT_BYTES, _AS_PARQUET)
    return bytes(text)


def _read_dataset(path: Path, name: str, kind: str) -> pd.DataFrame:
    import pyarrow.dataset as ds

    dataset = ds.dataset(path, format=kind, exclude_invalid_files=False)
    if path.is_dir():
        if not dataset.files:
            raise InputError(f"{name} is a folder with no Parquet files. Give the table's file.")
        # Values in folder names are ids like any other: route_id=007 keeps its zeros.
        parts = (part for file in dataset.files for part in Path(file).relative_to(path).parts[:-1])
        keys = dict.fromkeys(part.split("=")[0] for part in parts if "=" in part)
        schemas = [fragment.physical_schema for fragment in dataset.get_fragments()]
        schema = pa.unify_schemas(schemas, promote_options="permissive")
        folders = pa.schema([(key, pa.string()) for key in keys if key not in schema.names])
        dataset = ds.dataset(
            path,
            schema=pa.unify_schemas([schema, folders]),
            partitioning=ds.partitioning(folders, flavor="hive"),
        )
    limits.check_shape(name, dataset.count_rows(), len(dataset.schema))
    return _to_pandas(dataset.to_table())


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    """Convert, without turning long ids into floats where some are missing."""
    return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def _typed(frame: pd.DataFrame, name: str) -> Grid:
    """Make columns of an index that holds labels."""
    labelled = [level for level in frame.index.names if level is not None]
    if labelled and not set(labelled) & set(frame.columns):
        frame = frame.reset_index()
    elif frame.index.nlevels == 1 and not labelled and _is_square(frame):
        frame = frame.reset_index(names="", allow_duplicates=True)
    cells = pd.DataFrame(frame).set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Grid(name, cells, named=True)


def _is_square(frame: pd.DataFrame) -> bool:
    """Tell whether the index holds places, as the column names do."""
    if frame.index.dtype.kind not in "iuf":
        return True
    rows = frame.index[: len(frame.columns) + 1]
    return bool(set(map(str, rows)) & set(map(str, frame.columns)))
