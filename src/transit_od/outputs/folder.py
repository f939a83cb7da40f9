"""Output folders that are complete or absent, and that never lose a user's file.

Files are written to a hidden folder and moved into place when all are there. A list of them,
with their hashes, stays in the output folder: a file is ours to replace only if it is listed and
has not changed since. Processes that write one folder take turns to move their files.
"""

import hashlib
import itertools
import json
import os
import shutil
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from transit_od.errors import InputError
from transit_od.notes import logger
from transit_od.outputs.lock import locked
from transit_od.scratch import scratch_folder

MANIFEST = ".transit-od.json"
SUMMARY = "summary.json"
_WORK_PREFIX = ".transit-od-partial-"
_ABANDONED_AFTER_S = 24 * 3600

moving = threading.Lock()
"""Held while files move into place. Whoever ends the process abruptly takes it first."""


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def listed_files(folder: Path) -> dict[str, str]:
    """Return the hash of each file that was written to a folder, by its relative path."""
    try:
        files = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"]
        return {name: digest for name, digest in files.items() if _is_inside(folder, name)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def is_intact(folder: Path) -> bool:
    """Tell whether a folder holds a whole result, just as it was written."""
    listed = listed_files(folder)
    return SUMMARY in listed and all(_has_hash(folder / name, listed[name]) for name in listed)


def check_folder(out: Path, names: Collection[str], inputs: Collection[Path] = ()) -> None:
    """Refuse a folder that cannot take files of these names without loss.

    An input may be replaced only if it is the folder's own ``od.parquet``, as when a scheduled
    job updates last month's result in place.
    """
    try:
        nearest = _nearest_existing(out)
    except OSError as error:
        raise InputError(f"Cannot use {out}: {error.strerror}. Give another --out.") from error
    if not nearest.is_dir():
        raise InputError(f"--out {out}: {nearest} is not a folder. Give another --out.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out {out}: no permission to write in {nearest}. Give another --out.")
    try:
        _check_names(out, names, inputs)
    except InputError:  # It may only look so because another process is moving its files in.
        with locked(out, moving):
            _check_names(out, names, inputs)


def _check_names(out: Path, names: Collection[str], inputs: Collection[Path]) -> None:
    listed, read = listed_files(out), {path.resolve() for path in inputs}
    for name in sorted(names):
        path = out / name
        if not os.path.lexists(path):
            continue
        if path.resolve() in read and not (name == "od.parquet" and name in listed):
            raise InputError(
                f"{path} is an input of this run, and an output of the same name would replace "
                "it. Give another --out, or move the file."
            )
        if name not in listed or path.is_dir():
            raise InputError(
                f"{path} was not written by transit-od, and an output of the same name would "
                "replace it. Give another --out, or move the file."
            )


@contextmanager
def writing(
    out: Path, inputs: Collection[Path] = (), copies: Mapping[str, Path] | None = None
) -> Iterator[Path]:
    """Yield an empty folder whose files replace those of the earlier run in ``out``, all or none.

    ``inputs`` are never removed. ``copies`` are files for the user to keep, by relative path:
    they are added where absent, and no later run replaces or removes them.
    """
    check_folder(out, ())
    try:
        with scratch_folder(_work_parent(out.resolve()), _WORK_PREFIX) as work:
            (work / "new").mkdir()
            yield work / "new"
            _publish(work, out, inputs, copies or {})
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror or error}. Nothing in it was changed. Check "
            "the free space and the permissions, and close programs that have its files open."
        ) from error


def _publish(work: Path, out: Path, inputs: Collection[Path], copies: Mapping[str, Path]) -> None:
    new = work / "new"
    files = sorted(path for path in new.rglob("*") if path.is_file())
    hashes = {path.relative_to(new).as_posix(): file_hash(path) for path in files}
    for name, source in copies.items():
        (new / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, new / name)
    (new / MANIFEST).write_text(json.dumps({"files": hashes}, indent=1), encoding="utf-8")
    if not out.exists():
        try:
            with moving:
                _move_all([(new, out)])
            return
        except OSError:
            if not out.is_dir():  # Otherwise another process has just made it.
                raise
    with locked(out, moving):
        _check_names(out, hashes, inputs)
        # The summary leaves first and arrives last, so that a folder with one is always whole; and
        # the list changes in between, so that it always covers the files that are there.
        leaving = _moves_out(work / "old", out, hashes, inputs)
        added = [name for name in copies if not os.path.lexists(out / name)]
        arriving = [MANIFEST, *added, *sorted(hashes, key=lambda name: name == SUMMARY)]
        _move_all(leaving + [(new / name, out / name) for name in arriving])
        for source, _ in leaving:
            with suppress(OSError):
                for parent in source.relative_to(out).parents[:-1]:
                    (out / parent).rmdir()


def _moves_out(
    old: Path, out: Path, new_names: Collection[str], inputs: Collection[Path]
) -> list[tuple[Path, Path]]:
    """Return where each file of the earlier run goes."""
    listed, read = listed_files(out), [path.resolve() for path in inputs]
    moves = []
    for name in sorted(listed, key=lambda name: name != SUMMARY):
        path = out / name
        is_input = path.resolve() in read
        if _has_hash(path, listed[name]):
            if name in new_names or not is_input:
                moves.append((path, old / name))
        elif name in new_names and os.path.lexists(path):
            moves.append((path, _free_name(path)))
            logger.warning("%s has changed since it was written. It is kept as %s.", *moves[-1])
    if os.path.lexists(out / MANIFEST):
        moves.append((out / MANIFEST, old / MANIFEST))
    return moves


def _move_all(moves: Iterable[tuple[Path, Path]]) -> None:
    """Make every move, or undo those that were made."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise


def _work_parent(out: Path) -> Path:
    """Return a folder on the disk of ``out``, outside it if possible, cleared of old leftovers."""
    parent = _nearest_existing(out)
    above = out.parent
    if parent == out and os.access(above, os.W_OK) and not _is_mount(out):
        parent = above
    for leftover in parent.glob(f"{_WORK_PREFIX}*"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(leftover)
    return parent


def _is_mount(folder: Path) -> bool:
    """Tell whether files cannot be renamed into a folder from beside it."""
    with suppress(OSError):  # A container's bound volume may share its parent's device.
        mounts = Path("/proc/self/mounts").read_text(errors="replace")
        if " {} ".format(str(folder).replace(" ", r"\040")) in mounts:
            return True
    return os.path.ismount(folder)


def _nearest_existing(path: Path) -> Path:
    path = path.absolute()
    return next(p for p in (path, *path.parents) if p.exists() or p.is_symlink())


def _is_inside(folder: Path, name: str) -> bool:
    parent = (folder / name).parent.resolve()
    return ".." not in PurePosixPath(name).parts and parent.is_relative_to(folder.resolve())


def _has_hash(path: Path, digest: str) -> bool:
    return path.is_file() and not path.is_symlink() and file_hash(path) == digest


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.edited-{n}{path.suffix}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))
