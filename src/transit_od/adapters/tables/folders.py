"""One table that comes as a folder of files, such as one for each day."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes

_OTHER_SUFFIXES = (".csv", ".txt", ".tsv", ".gz", ".xlsx")
_HIVE_BLANK = "__HIVE_DEFAULT_PARTITION__"


class Part(NamedTuple):
    """A file of a table. Folders such as ``route_id=007`` give it ``values``, which are text."""

    source: Any
    name: str
    values: dict[str, str | None] | None = None


def folder_parts(folder: Path, name: str, notes: Notes) -> list[Part]:
    """Return the parts of a table, in order."""
    parts = []
    for file in folder_files(folder, name, notes):
        inside = file.relative_to(folder)
        named = (map(unquote, part.split("=", 1)) for part in inside.parts[:-1] if "=" in part)
        values = {key: None if value == _HIVE_BLANK else value for key, value in named}
        parts.append(Part(file, f"{name}/{inside.as_posix()}", values))
    if not parts:
        raise InputError(f"{name} holds no Parquet files, CSV files or workbooks. Check the path.")
    return parts


def folder_files(folder: Path, name: str, notes: Notes) -> list[Path]:
    """Return a folder's Parquet files, or else its CSV files and workbooks, less hidden ones."""
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file() and not any(part[0] in "._~" for part in file.relative_to(folder).parts)
    ]
    parquet = [file for file in files if is_parquet(file)]
    others = [file for file in files if file.suffix.lower() in _OTHER_SUFFIXES]
    if parquet and others:
        skipped = some(file.name for file in others)
        notes.warn(f"{name}: its Parquet files were read, and not {skipped}.")
    return parquet or others


def is_parquet(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as stream:
        if stream.read(4) == b"PAR1":
            return True
    return file.suffix == ".parquet"
