"""From what the user names, a file, a folder, a zip or a frame, to the tables in it."""

import zipfile
from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from transit_od.adapters import limits
from transit_od.adapters.counts.columns import Form, form_of
from transit_od.adapters.counts.raw import Part, RawTable, Reader
from transit_od.adapters.tables import Member, Source
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes

_OTHER_SUFFIXES = (".csv", ".txt", ".tsv", ".gz", ".xlsx")
_HIVE_BLANK = "__HIVE_DEFAULT_PARTITION__"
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
        return [RawTable([Part(source, name)], name, reader)], []
    path = _located(source)
    members = _members(path, name)
    if not members:
        table = _open(path, name, reader)
        beside = table.has("trip_id_performed") and not table.has("trip_id")
        if not beside or (trips := _trips_beside(path, name)) is None:
            return [table], []
        reader.notes.repair(f"{name}: took its scheduled trips from {trips.name}, beside it.")
        return [table, _open(trips, trips.name, reader)], []

    tables = {
        key: _open(file, f"{name}/{Path(file.name).name}", reader) for key, file in members.items()
    }
    chosen, spare = [tables[_TRIPS]] if _TRIPS in tables else [], []
    for alike in _ALIKE:
        usable = [tables[key] for key in alike if key in tables and _holds_counts(tables[key])]
        chosen += usable[:1]
        spare += usable[1:]
    if all(form_of(table.columns) is Form.TRIPS for table in chosen):
        raise InputError(f"{name} has no passenger counts in {', '.join(members)}. Check it.")
    return chosen, spare


def source_paths(source: str | PathLike[str]) -> list[Path]:
    """Return the files on disk that reading a table may open. Refuse a zip that is too large."""
    path = _located(source)
    members = _members(path, path.name)
    tables = [file for file in members.values() if isinstance(file, Path)] or [path]
    if not members and (trips := _trips_beside(path, path.name)):
        tables.append(trips)
    files = (_files(table, "", Notes()) if table.is_dir() else [table] for table in tables)
    return [file for found in files for file in found if file.exists()]


def _located(source: str | PathLike[str]) -> Path:
    """Return the path, or the counts in the folder of an earlier run."""
    path = Path(source).expanduser()
    earlier = (path / "summary.json").is_file() and (path / "counts.parquet").is_file()
    return path / "counts.parquet" if earlier else path


def _trips_beside(path: Path, name: str) -> Path | None:
    files = [file.name for file in path.parent.glob("*") if file.name.lower().startswith(_TRIPS)]
    trips = _standard(files, name).get(_TRIPS)
    return path.parent / trips if trips and trips != path.name else None


def _holds_counts(table: RawTable) -> bool:
    return form_of(table.columns) is not None and not table.empty


def _open(path: Path | Member, name: str, reader: Reader) -> RawTable:
    if isinstance(path, Member) or not path.is_dir():
        missing = isinstance(path, Path) and not path.exists()
        return RawTable([Part(path, str(path) if missing else name)], name, reader)
    parts = []
    for file in _files(path, name, reader.notes):
        inside = file.relative_to(path)
        named = (map(unquote, part.split("=", 1)) for part in inside.parts[:-1] if "=" in part)
        values = {key: None if value == _HIVE_BLANK else value for key, value in named}
        parts.append(Part(file, f"{name}/{inside.as_posix()}", values))
    if not parts:
        raise InputError(f"{path} holds no Parquet files, CSV files or workbooks. Check the path.")
    return RawTable(parts, name, reader)


def _files(folder: Path, name: str, notes: Notes) -> list[Path]:
    """Return a folder's Parquet files, or else its CSV files and workbooks, less hidden ones."""
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file() and not any(part[0] in "._~" for part in file.relative_to(folder).parts)
    ]
    parquet = [file for file in files if _is_parquet(file)]
    others = [file for file in files if file.suffix.lower() in _OTHER_SUFFIXES]
    if parquet and others:
        skipped = some(file.name for file in others)
        notes.warn(f"{name}: its Parquet files were read, and not {skipped}.")
    return parquet or others


def _is_parquet(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as stream:
        if stream.read(4) == b"PAR1":
            return True
    return file.suffix == ".parquet"


def _members(path: Path, name: str) -> dict[str, Path | Member]:
    """Find the tables of GTFS-ride and TIDES in a folder or a zip."""
    if path.is_dir():
        inside = [file.name for file in path.iterdir()]
        return {key: path / file for key, file in _standard(inside, name).items()}
    try:
        with zipfile.ZipFile(path) as archive:
            found = _standard((n for n in archive.namelist() if not n.endswith("/")), name)
            size = sum(
                archive.getinfo(file).file_size for file in found.values() or archive.namelist()
            )
    except (OSError, zipfile.BadZipFile, NotImplementedError):
        return {}  # the table reader says what is wrong with it, if anything is
    limits.check_bytes(name, size, limits.MAX_FEED_BYTES, "Unpack it, and give the folder.")
    return {key: Member(path, file) for key, file in found.items()}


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
