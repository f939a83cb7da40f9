"""What went into a run: its options, and a hash of just the files that it reads."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from transit_od.adapters import limits
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.options.fields import flag
from transit_od.options.sources import map_sources
from transit_od.outputs.files import stored_facts
from transit_od.outputs.folder import SUMMARY, file_hash
from transit_od.outputs.summary import FORMAT_VERSION, check_format, plain
from transit_od.scratch import scratch_folder

Inputs = dict[str, list[dict[str, Any]]]
_NO_EFFECT = ("out", "threads")
_CARRIED = ("route_choice", "stop_shares")
_MATRICES, _STREAMED = ("reference", "demand"), ("counts", "validation")


def describe_inputs(sources: Mapping[str, Sequence[Any]], taps: CountOptions) -> Inputs:
    """Return the ``path`` and ``sha256`` of each source of each option."""
    return {name: [_describe(name, s, taps) for s in items] for name, items in sources.items()}


def provenance(command: str, options: Mapping[str, Any], inputs: Inputs) -> dict[str, Any]:
    """Return what went into a run, and a fingerprint that changes when any of it does."""
    given, options = options, plain(options)
    software = version("transit-od")
    decisive = {name: value for name, value in options.items() if name not in _NO_EFFECT}
    for name, items in inputs.items():  # Files count by their contents, names and own options.
        shape = plain(map_sources(given.get(name), lambda _: ""))
        decisive[name] = [shape, [item["sha256"] for item in items]]
    decisive["layers"] = [str(options.get(n)).partition("|")[2] for n in ("zones", "districts")]
    fingerprint = json.dumps([software, command, decisive], sort_keys=True)
    return {
        "format_version": FORMAT_VERSION,
        "version": software,
        "command": command,
        "options": options,
        "inputs": inputs,
        "fingerprint": hashlib.sha256(fingerprint.encode()).hexdigest(),
    }


def _describe(option: str, source: Any, taps: CountOptions) -> dict[str, Any]:
    if option == "route_choice" and hasattr(source, option):
        source = {name: getattr(source, name) for name in _CARRIED}
    if not isinstance(source, str | os.PathLike):
        return {"path": None, "sha256": _hash_parts(_memory_hashes(source))}
    path = Path(str(source).partition("|")[0] if option in ("zones", "districts") else source)
    try:
        size = path.stat().st_size
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{flag(option)}: {path} is a pipe or a device. Save it as a file.")
        if size > limits.MAX_TEXT_BYTES and _is_loaded_whole(option, path, taps):
            limits.check_bytes(str(path), size, limits.MAX_TEXT_BYTES, "Save it as Parquet.")
        _check_format(path)
        files, base = _files_read(option, path), path if path.is_dir() else path.parent
        hashes = {Path(os.path.relpath(file, base)).as_posix(): file_hash(file) for file in files}
        digest = hashes[path.name] if files == [path] and path.is_file() else _hash_parts(hashes)
    except FileNotFoundError as error:
        raise InputError(f"{flag(option)}: {source} does not exist. Check the path.") from error
    except OSError as error:
        raise InputError(f"{flag(option)}: cannot read {source}: {error.strerror}.") from error
    return {"path": str(path.absolute()), "sha256": digest}


def _check_format(path: Path) -> None:
    """Refuse a result of a later format, or a table of one, whatever option it is given to."""
    facts = stored_facts(path) if path.suffix == ".parquet" else {}
    with suppress(OSError, ValueError, TypeError):
        facts = dict(json.loads((path / SUMMARY).read_text(encoding="utf-8")))
    check_format(facts.get("format_version", FORMAT_VERSION), path)


def _files_read(option: str, path: Path) -> list[Path]:
    """Return the files that reading a source opens. The adapters refuse one that is too large."""
    if option == "gtfs":
        from transit_od.adapters.gtfs import feed_paths

        return feed_paths(path)
    if option in (*_MATRICES, "truth") and (path / SUMMARY).is_file():
        return list(path.glob("od.parquet"))
    if option == "route_choice":
        return [file for name in _CARRIED for file in path.glob(f"{name}.parquet")]
    if option in (*_MATRICES, *_STREAMED):
        from transit_od.adapters.counts import source_paths

        return source_paths(path)
    if path.suffix.lower() in (".shp", ".tab") and path.is_file():
        return [file for file in path.parent.iterdir() if file.stem == path.stem and file.is_file()]
    return [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]


def _is_loaded_whole(option: str, path: Path, options: CountOptions) -> bool:
    """Tell whether a file is text that is not streamed, as counts and a matrix of taps are."""
    if option in _STREAMED or path.suffix.lower() not in (".csv", ".txt", ".tsv", ".xlsx"):
        return False
    from transit_od.adapters.counts import columns, engine, raw, sources

    with scratch_folder() as scratch, closing(engine.Engine(scratch, 1)) as opened:
        with suppress(InputError):
            reader = raw.Reader(opened, options, Notes(), None)
            table = sources.open_tables(path, path.name, reader)[0][0]
            return option not in _MATRICES or table.form is not columns.Form.TAPS
        return True


def _hash_parts(parts: Mapping[str, str]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _memory_hashes(source: Any) -> dict[str, str]:
    """Return a hash for each table in an object: a frame, an Arrow table, a Feed or a mapping."""
    if isinstance(source, pd.DataFrame | pa.Table):
        return {"": _table_hash(source)}
    members = source if isinstance(source, Mapping) else getattr(source, "__dict__", {})
    tables = {k: v for k, v in members.items() if isinstance(v, pd.DataFrame | pa.Table)}
    return {str(name): _table_hash(table) for name, table in tables.items()} or {"": repr(source)}


def _table_hash(table: pd.DataFrame | pa.Table) -> str:
    is_arrow = isinstance(table, pa.Table)
    frames = (batch.to_pandas() for batch in table.to_batches(1_000_000)) if is_arrow else [table]
    digest = hashlib.sha256(repr(table.column_names if is_arrow else list(table)).encode())
    for frame in frames:
        for _, column in frame.items():  # noqa: PERF102 (a frame, not a dict)
            values = column.to_wkb() if column.dtype.name == "geometry" else column
            try:
                hashed = pd.util.hash_pandas_object(values, index=not is_arrow)
            except (TypeError, ValueError):
                hashed = pd.util.hash_pandas_object(values.map(repr), index=not is_arrow)
            digest.update(hashed.to_numpy().tobytes())
    return digest.hexdigest()
