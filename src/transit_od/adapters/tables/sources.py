"""Files, folders and frames to cells. A file's format is told from its first bytes."""

import bz2
import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import accumulate
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import ParseError

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from transit_od.adapters import limits
from transit_od.adapters.tables.delimited import split_blocks
from transit_od.adapters.tables.encoding import BLOCK_BYTES, Opener, text_blocks
from transit_od.adapters.tables.folders import Part, folder_parts, is_parquet
from transit_od.adapters.tables.grid import Grid, Source, Spelling
from transit_od.adapters.tables.workbook import read_sheets
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes

_DAMAGE = (
    *(OSError, EOFError, KeyError, RuntimeError, ParseError, pa.ArrowException),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)
_PACKED: tuple[tuple[bytes, Callable[..., Any]], ...] = (
    (b"\x1f\x8b", gzip.open),
    (b"BZh", bz2.open),
    (b"\xfd7zXZ", lzma.open),
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ROW_BYTES = 16


class Member(NamedTuple):
    """A file in a zip. It is read from there, and never unpacked under a name."""

    archive: Path
    name: str


def source_name(source: Source | Member) -> str:
    """Return how messages name a source."""
    if isinstance(source, str | PathLike):
        return str(source)
    return "the DataFrame" if isinstance(source, pd.DataFrame) else "the table"


def read_grids(source: Source, notes: Notes, **how: Any) -> list[Grid]:
    """Return the cells of a source: one grid, or one for each sheet of a workbook."""
    return list(iter_grids(source, notes, **how))


def iter_grids(
    source: Source | Member,
    notes: Notes,
    *,
    sheet: str | int | None = None,
    spelling: Spelling | None = None,
    name: str | None = None,
    size: int | None = None,
    only: Collection[str] | None = None,
) -> Iterator[Grid]:
    """Yield a workbook's sheets, or the blocks of any other source.

    A block is about ``size`` bytes of a CSV or Parquet file; by default all of it. Parquet columns
    other than ``only`` are left out. A ``sheet`` is a name, or a number from 1.
    """
    name = name or source_name(source)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "count")
    if isinstance(source, pd.DataFrame):
        yield _typed(source, name)
        return
    if hasattr(source, "__arrow_c_stream__"):
        yield _typed(_to_pandas(pa.table(source)), name)
        return
    if not isinstance(source, str | PathLike | Member):
        kind = type(source).__name__
        raise InputError(f"A {kind} is not a table. Give a path, a DataFrame or an Arrow table.")
    file = source if isinstance(source, Member) else Path(source).expanduser()
    try:
        if isinstance(file, Path) and file.is_dir():
            yield _typed(_joined(folder_parts(file, name, notes), name), name)
            return
        with _opened(file) as stream:
            start = stream.read(8)
            zipped = zipfile.ZipFile(stream).namelist() if start.startswith(b"PK\3\4") else []
        members = [m for m in zipped if not m.endswith("/") and not m.startswith("__MACOSX")]
        if len(members) == 1 and isinstance(file, Path):
            file, members = Member(file, members[0]), []
            with _opened(file) as stream:
                start = stream.read(8)
        if start.startswith(b"PAR1"):
            yield from _parquet_blocks(file, name, size, only)
        elif start.startswith(b"ARROW1"):
            with _opened(file) as stream:
                table = pa.ipc.open_file(stream).read_all()
            limits.check_shape(name, *table.shape)
            yield _typed(_to_pandas(table), name)
        elif file.name.lower().endswith(".parquet"):
            raise InputError(
                f"{name} is empty or not a Parquet file. Write it again, or rename it."
            )
        elif "xl/workbook.xml" in members:
            with _opened(file) as stream:
                yield from read_sheets(stream.read(), name, sheet)
        elif start.startswith(_OLD_EXCEL) or {"xl/workbook.bin", "content.xml"} & set(members):
            raise InputError(
                f"{name} is an .xls, .xlsb, .ods or password-protected workbook, which is not "
                "read. Save it as .xlsx or CSV."
            )
        elif members:
            raise InputError(f"{name} holds {some(members)}. Unpack it, and give one table.")
        else:
            yield from _text_blocks(partial(_opened, file), name, notes, spelling, size)
    except FileNotFoundError:
        raise InputError(f"{name} does not exist. Check the path.") from None
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name} cannot be read: {cause}. Check it, or save it again.") from None


@contextmanager
def _opened(file: Path | Member) -> Iterator[IO[bytes]]:
    """Open a file's content, whether it is compressed or not."""
    with ExitStack() as stack:
        if isinstance(file, Path):
            stream: Any = stack.enter_context(file.open("rb"))
        else:
            archive = stack.enter_context(zipfile.ZipFile(file.archive))
            stream = stack.enter_context(archive.open(file.name))
        start = stream.peek(8)
        unpack = next((unpack for mark, unpack in _PACKED if start.startswith(mark)), None)
        yield stack.enter_context(unpack(stream)) if unpack else stream


def _text_blocks(
    opener: Opener, name: str, notes: Notes, spelling: Spelling | None, size: int | None
) -> Iterator[Grid]:
    """Yield a CSV file in blocks of ``size`` bytes, or whole if it is within the limit."""
    if size is None:
        with opener() as stream:
            for unpacked in accumulate(iter(lambda: len(stream.read(BLOCK_BYTES)), 0)):
                limits.check_bytes(name, unpacked, limits.MAX_TEXT_BYTES, "Save it as Parquet.")
    blocks = text_blocks(opener, name, notes, spelling or Spelling(), size or BLOCK_BYTES)
    return split_blocks(blocks if size else ["".join(blocks)], name)


def _parquet_blocks(
    file: Path | Member, name: str, size: int | None, only: Collection[str] | None
) -> Iterator[Grid]:
    """Yield a Parquet file in blocks of about ``size`` bytes, or whole if within the limit."""
    with ExitStack() as stack:
        stream = stack.enter_context(_opened(file))
        if not isinstance(stream, io.BufferedReader):  # Parquet is read from its end backward
            packed, stream = stream, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(packed, stream)
        texts = pq.read_schema(stream).names if size else None
        parquet = pq.ParquetFile(stream, read_dictionary=texts, pre_buffer=False)
        rows, names = parquet.metadata.num_rows, parquet.schema_arrow.names
        names = [column for column in names if only is None or column in only] or names
        if not (size and rows):
            limits.check_shape(name, rows, len(names))
            yield _typed(_to_pandas(parquet.read()), name)
            return
        before = 0
        for batch in parquet.iter_batches(size // _ROW_BYTES, columns=names, use_threads=False):
            grid = _typed(_to_pandas(pa.table(batch)), name)
            grid.cells.index += before
            before += len(batch)
            yield replace(grid, last=before == rows)


def _joined(parts: list[Part], name: str) -> pd.DataFrame:
    """Load a folder of Parquet files whole."""
    if not all(is_parquet(part.source) for part in parts):
        raise InputError(f"{name} is a folder with no Parquet files. Give the table's file.")
    files = [pq.read_metadata(part.source) for part in parts]
    limits.check_shape(name, sum(file.num_rows for file in files), files[0].num_columns)
    frames = (next(_parquet_blocks(part.source, name, None, None)).cells for part in parts)
    return pd.concat(
        frame.assign(**{k: v for k, v in (part.values or {}).items() if k not in frame})
        for part, frame in zip(parts, frames, strict=True)
    )


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    """Convert, without turning long ids into floats where some are missing."""
    whole = {pa.int64(): pd.Int64Dtype()}
    return table.to_pandas(types_mapper=whole.get, date_as_object=False, use_threads=False)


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
