"""From what the user names, a file, a folder, a zip or a frame, to the tables in it."""

import zipfile
from collections.abc import Iterable
from os import PathLike
from pathlib import Path, PurePosixPath

from transit_od.adapters import limits
from transit_od.adapters.counts.columns import Form
from transit_od.adapters.counts.raw import RawTable, Reader
from transit_od.adapters.tables import Source
from transit_od.adapters.tables.folders import Part, folder_files, folder_parts
from transit_od.adapters.tables.sources import Member
from transit_od.errors import InputError
from transit_od.notes import Notes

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
        present = (tables[key] for key in alike if key in tables)
        usable = [table for table in present if table.form and not table.empty]
        chosen += usable[:1]
        spare += usable[1:]
    if all(table.form is Form.TRIPS for table in chosen):
        raise InputError(f"{name} has no passenger counts in {', '.join(members)}. Check it.")
    return chosen, spare


def source_paths(source: str | PathLike[str]) -> list[Path]:
    """Return the files on disk that reading a table may open. Refuse a zip that is too large."""
    path = _located(source)
    members = _members(path, path.name)
    tables = [file for file in members.values() if isinstance(file, Path)] or [path]
    if not members and (trips := _trips_beside(path, path.name)):
        tables.append(trips)
    if result_folder(path):
        tables.append(path.with_name("vehicle_counts.parquet"))
    files = (folder_files(table, "", Notes()) if table.is_dir() else [table] for table in tables)
    return [file for found in files for file in found if file.exists()]


def _located(source: str | PathLike[str]) -> Path:
    """Return the path, or the counts in the folder of an earlier run."""
    path = Path(source).expanduser()
    return folder / "counts.parquet" if (folder := result_folder(path)) else path


def result_folder(source: object) -> Path | None:
    """Return the output folder that a source is, or is the table of counts of, if any."""
    if not isinstance(source, str | PathLike):
        return None
    path = Path(source).expanduser()
    folder = path.parent if path.name == "counts.parquet" else path
    whole = all((folder / name).is_file() for name in ("summary.json", "counts.parquet"))
    return folder if whole else None


def _trips_beside(path: Path, name: str) -> Path | None:
    files = [file.name for file in path.parent.glob("*") if file.name.lower().startswith(_TRIPS)]
    trips = _standard(files, name).get(_TRIPS)
    return path.parent / trips if trips and trips != path.name else None


def _open(path: Path | Member, name: str, reader: Reader) -> RawTable:
    if isinstance(path, Path) and path.is_dir():
        return RawTable(folder_parts(path, name, reader.notes), name, reader)
    missing = isinstance(path, Path) and not path.exists()
    return RawTable([Part(path, str(path) if missing else name)], name, reader)


def _members(path: Path, name: str) -> dict[str, Path | Member]:
    """Find the tables of GTFS-ride and TIDES in a folder or a zip."""
    if path.is_dir():
        inside = [file.name for file in path.iterdir()]
        return {key: path / file for key, file in _standard(inside, name).items()}
    try:
        with zipfile.ZipFile(path) as archive:
            found = _standard((n for n in archive.namelist() if not n.endswith("/")), name)
            size = sum(archive.getinfo(file).file_size for file in found.values())
            size = size or limits.unpacked_bytes(archive)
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
