"""What went into a run: its options, and a hash of just the files that it reads."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from transit_od.errors import InputError
from transit_od.options.fields import flag
from transit_od.outputs.folder import SUMMARY, file_hash
from transit_od.outputs.summary import FORMAT_VERSION, plain

Inputs = dict[str, list[dict[str, Any]]]
_NO_EFFECT = ("out", "threads")


def describe_inputs(sources: Mapping[str, Sequence[Any]]) -> Inputs:
    """Return the ``path`` and ``sha256`` of each source of each option."""
    return {name: [_describe(name, item) for item in items] for name, items in sources.items()}


def provenance(command: str, options: Mapping[str, Any], inputs: Inputs) -> dict[str, Any]:
    """Return what went into a run, and a fingerprint that changes when any of it does."""
    options = plain(options)
    software = version("transit-od")
    decisive = {name: value for name, value in options.items() if name not in _NO_EFFECT}
    decisive |= {name: [item["sha256"] for item in items] for name, items in inputs.items()}
    decisive["zone layer"] = str(options.get("zones")).partition("|")[2]
    fingerprint = json.dumps([software, command, decisive], sort_keys=True)
    return {
        "format_version": FORMAT_VERSION,
        "version": software,
        "command": command,
        "options": options,
        "inputs": inputs,
        "fingerprint": hashlib.sha256(fingerprint.encode()).hexdigest(),
    }


def _describe(option: str, source: Any) -> dict[str, Any]:
    if not isinstance(source, str | os.PathLike):
        return {"path": None, "sha256": _hash_parts(_memory_hashes(source))}
    path = Path(str(source).partition("|")[0] if option == "zones" else source)
    try:
        if path.is_dir() or (path.suffix.lower() == ".shp" and path.is_file()):
            digest = _hash_parts({name: file_hash(f) for name, f in _members(option, path).items()})
        elif path.exists() and not path.is_file():
            raise InputError(f"{flag(option)}: {path} is a pipe or a device. Save it as a file.")
        else:
            digest = file_hash(path)
    except FileNotFoundError as error:
        raise InputError(f"{flag(option)}: {source} does not exist. Check the path.") from error
    except OSError as error:
        raise InputError(f"{flag(option)}: cannot read {source}: {error.strerror}.") from error
    return {"path": str(path.absolute()), "sha256": digest}


def _members(option: str, path: Path) -> dict[str, Path]:
    """Return the files that make up a folder or a shapefile, as far as they are read."""
    if path.is_file():
        return {f.suffix: f for f in path.parent.iterdir() if f.stem == path.stem and f.is_file()}
    pattern = "*.[tT][xX][tT]" if option == "gtfs" else "*"
    if option in ("reference", "demand", "truth") and (path / SUMMARY).is_file():
        pattern = "od.parquet"
    elif option in ("counts", "validation") and (path / SUMMARY).is_file():
        pattern = "counts.parquet"
    return {f.relative_to(path).as_posix(): f for f in path.rglob(pattern) if f.is_file()}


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
