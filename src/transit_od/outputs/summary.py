"""``summary.json``, in strict JSON."""

import datetime as dt
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from transit_od.errors import InputError

FORMAT_VERSION = 3
"""Each format adds tables, columns and keys to the one before, whose folders still open."""


def check_format(version: object, path: Path) -> None:
    """Refuse a result, or a table of one, whose format this version does not know."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{path} has format version {version}. Upgrade transit-od to open it.")


def plain(value: Any) -> Any:
    """Return a value in the types of strict JSON. NaN and infinity become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    if isinstance(value, str | int):
        return value
    if isinstance(value, os.PathLike | dt.date | dt.time):
        return str(value)
    return f"<{type(value).__name__}>"


def to_json(summary: Mapping[str, Any]) -> str:
    """Return a summary as strict JSON, in ASCII so that any reader's encoding will do."""
    return json.dumps(plain(summary), indent=2, allow_nan=False) + "\n"


def input_paths(summary: Mapping[str, Any]) -> list[Path]:
    """Return the files and folders that a run read."""
    sources = [source for sources in summary["inputs"].values() for source in sources]
    return [Path(source["path"]) for source in sources if source["path"]]
