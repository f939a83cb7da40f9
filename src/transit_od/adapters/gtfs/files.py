"""Finding a feed's tables in a zip or a folder, within the limits on size."""

import lzma
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path, PurePosixPath

from transit_od.adapters import limits
from transit_od.adapters.gtfs.schema import SCHEMAS
from transit_od.errors import InputError
from transit_od.notes import Notes

_SUFFIXES = (".txt", ".csv")
_FOLDER_DEPTH = 3
_UNREADABLE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def feed_files(path: Path, notes: Notes) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the content of each of the tables that a zip or folder holds."""
    if not path.exists():
        raise InputError(
            f"{path}: no such file or folder. Give a GTFS zip, or its folder, on disk."
        )
    try:
        sizes = _sizes(path)
        for table, name in _choose(path, sizes, notes).items():
            if path.is_dir():
                yield table, (path / name).read_bytes()
            else:
                with zipfile.ZipFile(path) as archive, archive.open(name) as member:
                    yield table, member.read(sizes[name] + 1)
    except _UNREADABLE as error:
        raise InputError(
            f"{path}: cannot be read as a GTFS feed ({error}). Give a complete zip without a "
            "password, or the folder of its .txt files."
        ) from None


def feed_paths(source: str | PathLike[str]) -> list[Path]:
    """Return the files on disk that reading a feed opens. Refuse a feed that is too large."""
    path = Path(source).expanduser()
    try:
        names = _choose(path, _sizes(path), Notes()).values()
    except _UNREADABLE:
        return [path] * path.is_file()  # reading it will say what is wrong
    return [path / name for name in sorted(names)] if path.is_dir() else [path]


def _sizes(path: Path) -> dict[str, int]:
    if path.is_dir():
        return {name: (path / name).stat().st_size for name in _walk(path)}
    with zipfile.ZipFile(path) as archive:
        # A member is never read past the size that it declares, so that size can be trusted.
        return {member.filename: member.file_size for member in archive.infolist()}


def _walk(folder: Path) -> list[str]:
    """List the files of the highest level of a folder that has tables of a feed."""
    for depth in range(_FOLDER_DEPTH):
        files = [file for file in folder.glob("*/" * depth + "*") if file.is_file()]
        names = [file.relative_to(folder).as_posix() for file in files]
        if "stop_times" in _by_folder(names).get("", {}) or (depth and _by_folder(names)):
            return names
    return [file.name for file in folder.iterdir() if file.is_file()]


def _by_folder(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """Return each folder's tables. A .txt file wins over a .csv of the same name."""
    folders: dict[str, dict[str, str]] = {}
    for name in sorted(names, key=str.lower):
        file = PurePosixPath(name.replace("\\", "/"))
        table = file.stem.strip().lower()
        if table in SCHEMAS and file.suffix.lower() in _SUFFIXES and "__MACOSX" not in file.parts:
            folders.setdefault("/".join(file.parent.parts), {})[table] = name
    return folders


def _choose(path: Path, sizes: dict[str, int], notes: Notes) -> dict[str, str]:
    """Return the file of each table of the one feed among some files."""
    folders = _by_folder(sizes)
    if not folders:
        zips = sorted(name for name in sizes if name.lower().endswith(".zip"))
        remedy = f"It holds {', '.join(zips[:5])}: give one of those." if zips else ""
        raise InputError(
            f"{path}: holds no GTFS tables, such as stops.txt and stop_times.txt. "
            + (remedy or "Give a GTFS zip, or the folder of its .txt files.")
        )
    feeds = [folder for folder, files in folders.items() if "stop_times" in files]
    if len(feeds) > 1:
        where = ", ".join(f"{folder}/" if folder else "the top level" for folder in feeds)
        raise InputError(
            f"{path}: holds more than one feed, in {where}. Unpack it, and give the folder of one."
        )
    chosen = folders.pop(feeds[0] if feeds else max(folders, key=lambda name: len(folders[name])))
    if stray := sorted(name for files in folders.values() for name in files.values()):
        notes.repair(f"{path.name}: left out {', '.join(stray)}, outside the feed's own folder.")
    size = sum(sizes[name] for name in chosen.values())
    remedy = "Cut the feed down to the area or the dates that you study."
    limits.check_bytes(str(path), size, limits.MAX_FEED_BYTES, remedy)
    return chosen
