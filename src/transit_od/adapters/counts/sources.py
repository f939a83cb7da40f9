"""From what the user names, a file, a folder, a zip or a frame, to the tables in it."""

import shutil
import zipfile
from collections.abc import Iterable
from os import PathLike
from pathlib import Path, PurePosixPath

import pyarrow as pa
import pyarrow.parquet as pq

from transit_od.adapters import limits
from transit_od.adapters.counts.columns import Form, form_of
from transit_od.adapters.counts.parts import require_alike, visible_files
from transit_od.adapters.counts.raw import LoadedTable, RawTable, Reader
from transit_od.adapters.counts.streamed import StreamedTable, explained
from transit_od.adapters.tables import Source
from transit_od.errors import InputError
from transit_od.ids import some

STREAM_ROWS = 200_000
"""A Parquet file with more rows is streamed, and so is every folder of them."""
STREAM_BYTES = 32_000_000
"""A CSV file, or a folder of them, of more bytes is streamed."""

_GZIP_RATIO = 5
_TEXT_SUFFIXES = (".csv", ".txt", ".tsv", ".gz")
_ALIKE = (
    ("board_alight", "rider_trip", "ridership"),
    ("stop_visits", "passenger_events"),
    ("station_activities", "fare_transactions"),
)
"""Tables of GTFS-ride and TIDES that count the same riders, the most telling first."""
_TRIPS = "trips_performed"
_STANDARD_TABLES = {_TRIPS, *(name for names in _ALIKE for name in names)}
_TABLE_SUFFIXES = ("", ".txt", ".csv", ".gz", ".parquet")


def open_tables(source: Source, name: str, reader: Reader) -> tuple[list[RawTable], list[RawTable]]:
    """Return a source's tables that are to be counted, and those that would count them twice."""
    if not isinstance(source, str | PathLike):
        return [LoadedTable(reader.load(source, name), reader)], []
    path = Path(source).expanduser()
    if (path / "summary.json").is_file() and (path / "counts.parquet").is_file():
        path /= "counts.parquet"  # the folder of an earlier run
    members = _members(path, name, reader.engine.scratch)
    if not members:
        table = _open(path, name, reader)
        beside = table.has("trip_id_performed") and not table.has("trip_id")
        trips = _members(path.parent, name, None).get(_TRIPS) if beside else None
        if trips is None or trips == path:
            return [table], []
        reader.notes.repair(f"{name}: took its scheduled trips from {trips.name}, beside it.")
        return [table, _open(trips, trips.name, reader)], []

    tables = {key: _open(file, f"{name}/{file.name}", reader) for key, file in members.items()}
    chosen, spare = [tables[_TRIPS]] if _TRIPS in tables else [], []
    for alike in _ALIKE:
        usable = [tables[key] for key in alike if key in tables and _holds_counts(tables[key])]
        chosen += usable[:1]
        spare += usable[1:]
    if all(form_of(table.columns) is Form.TRIPS for table in chosen):
        raise InputError(f"{name} has no passenger counts in {', '.join(members)}. Check it.")
    return chosen, spare


def _holds_counts(table: RawTable) -> bool:
    empty = isinstance(table, LoadedTable) and not len(table.load())
    return form_of(table.columns) is not None and not empty


def _open(path: Path, name: str, reader: Reader) -> RawTable:
    files = _parts(path, name, reader) if path.is_dir() else [path]
    if path.is_dir() and _is_parquet(files[0]):
        table = StreamedTable(path, files, name, reader)
        with explained(name):
            columns = {str(f.relative_to(path)): pq.read_schema(f).names for f in files}
        require_alike(columns, name)
        return table
    if _parquet_rows(path) > STREAM_ROWS:
        return StreamedTable(path, files, name, reader)
    if _is_large_text(files) and not reader.options.count_encoding:
        try:
            table = StreamedTable(path, files, name, reader, text=True)
        except InputError:
            pass  # the table reader knows more encodings and layouts
        else:
            if form_of(table.columns):
                return table
    if path.is_dir():
        return LoadedTable(reader.load_parts(path, files, name), reader)
    return LoadedTable(reader.load(path, name), reader)


def _parts(folder: Path, name: str, reader: Reader) -> list[Path]:
    """Return a folder's Parquet files, or else its CSV files and workbooks."""
    files = visible_files(folder)
    parquet = [file for file in files if _is_parquet(file)]
    others = [file for file in files if file.suffix.lower() in (*_TEXT_SUFFIXES, ".xlsx")]
    if not parquet and not others:
        raise InputError(
            f"{folder} holds no Parquet files, CSV files or workbooks. Check the path."
        )
    if parquet and others:
        skipped = some(file.name for file in others)
        reader.notes.warn(f"{name}: its Parquet files were read, and not {skipped}.")
    return parquet or others


def _is_parquet(file: Path) -> bool:
    return file.suffix == ".parquet" or _parquet_rows(file) > 0


def _parquet_rows(path: Path) -> int:
    try:
        return pq.read_metadata(path).num_rows
    except (OSError, pa.ArrowException):
        return 0


def _is_large_text(files: list[Path]) -> bool:
    if not all(file.is_file() and file.suffix.lower() in _TEXT_SUFFIXES for file in files):
        return False
    sizes = (f.stat().st_size * (_GZIP_RATIO if f.suffix.lower() == ".gz" else 1) for f in files)
    return sum(sizes) > STREAM_BYTES


def _members(path: Path, name: str, scratch: Path | None) -> dict[str, Path]:
    """Find the tables of GTFS-ride and TIDES in a folder, or unpack them from a zip."""
    if path.is_dir():
        inside = [file.name for file in path.iterdir()]
        return {key: path / file for key, file in _standard(inside, name).items()}
    if scratch is None or not path.is_file() or not zipfile.is_zipfile(path):
        return {}
    try:
        with zipfile.ZipFile(path) as archive:
            found = _standard((n for n in archive.namelist() if not n.endswith("/")), name)
            size = sum(archive.getinfo(member).file_size for member in found.values())
            limits.check_bytes(name, size, limits.MAX_FEED_BYTES, "Unpack it, and give the folder.")
            folder = scratch / f"unpacked-{len(list(scratch.iterdir()))}"
            folder.mkdir()
            files = {key: folder / PurePosixPath(member).name for key, member in found.items()}
            for key, member in found.items():
                with archive.open(member) as packed, files[key].open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            return files
    except InputError:
        raise
    except Exception as error:  # each kind of compression has errors of its own
        raise InputError(f"{name} cannot be unpacked: {error}. Zip it again.") from None


def _standard(files: Iterable[str], name: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for file in sorted(files):
        member = PurePosixPath(file)
        key = member.name.partition(".")[0].lower()
        if key in _STANDARD_TABLES and member.suffix.lower() in _TABLE_SUFFIXES:
            if key in found:
                raise InputError(f"{name} comes with both {found[key]} and {file}. Keep one.")
            found[key] = file
    return found
