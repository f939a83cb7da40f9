"""Matrices and other tables out, for spreadsheets and modelling packages."""

from os import PathLike
from pathlib import Path

import pandas as pd

from transit_od.adapters.matrices.omx import write_omx
from transit_od.errors import InputError

_FORMULA = r"'*[-=+@\t\r]"
"""Text that a spreadsheet would run, or that looks as if it had been escaped."""


def write_matrix(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write ``origin``, ``destination`` and ``trips`` (or ``estimate``) as .csv or .omx."""
    trips = frame["trips" if "trips" in frame else "estimate"]
    cells = frame[["origin", "destination"]].assign(trips=trips)
    suffix = Path(path).suffix.lower()
    if suffix == ".omx":
        write_omx(cells, Path(path))
    elif suffix == ".csv":
        write_csv(cells.astype({"trips": "int64"}) if (trips % 1 == 0).all() else cells, path)
    else:
        raise InputError(f"{path}: a matrix is written as .csv or .omx. Change the file's name.")


def write_csv(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write CSV that Excel opens as UTF-8, with ' before any text that it would run."""
    safe = pd.DataFrame(frame, copy=True)
    for column in safe.columns:
        if safe[column].dtype.kind == "O":
            text = safe[column].astype("string")
            safe[column] = text.mask(text.str.match(_FORMULA, na=False), "'" + text)
    safe.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\n")


def unescape(ids: pd.Series) -> pd.Series:
    """Undo what :func:`write_csv` does to text."""
    if not ids.str.startswith("'").any():
        return ids
    return ids.mask(ids.str.match("'" + _FORMULA), ids.str[1:])
