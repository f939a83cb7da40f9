"""Matrices and other tables out, for spreadsheets and modelling packages."""

from os import PathLike
from pathlib import Path

import pandas as pd

from transit_od.adapters.matrices import emme, visum
from transit_od.adapters.matrices.lines import renumbered, zone_numbers
from transit_od.adapters.matrices.omx import write_omx
from transit_od.errors import InputError
from transit_od.options.run import MATRIX_SUFFIXES
from transit_od.pairs import ENDS

_FORMULA = r"'*[-=+@\t\r]"
"""Text that a spreadsheet would run, or that looks as if it had been escaped."""


def write_matrix(
    frame: pd.DataFrame,
    path: str | PathLike[str],
    *,
    window: tuple[int, int] | None = None,
    remark: str | None = None,
) -> list[Path]:
    """Write ``origin``, ``destination`` and ``trips`` (or ``estimate``) in a suffix's format.

    Returns
    -------
    list of Path
        The file, and beside it the key to its zone numbers if Visum or EMME cannot take the ids.
    """
    path, trips = Path(path), frame["trips" if "trips" in frame else "estimate"]
    cells = frame[ENDS].assign(trips=trips)
    form = {suffix: form for form, suffix in MATRIX_SUFFIXES.items()}.get(path.suffix.lower())
    if form == "omx":
        write_omx(cells, path)
    elif form == "csv":
        write_csv(cells.astype({"trips": "int64"}) if (trips % 1 == 0).all() else cells, path)
    elif form is not None:
        return _write_numbered(cells, path, form, window, [remark] if remark else [])
    else:
        suffixes = ", ".join(MATRIX_SUFFIXES.values())
        raise InputError(f"{path}: a matrix is written as {suffixes}. Change the file's name.")
    return [path]


def _write_numbered(
    cells: pd.DataFrame, path: Path, form: str, window: tuple[int, int] | None, remarks: list[str]
) -> list[Path]:
    """Write the text of Visum or EMME, and a key if any place had to be given a number."""
    places = (place for end in ENDS for place in cells[end].unique())
    zones = zone_numbers(places, (visum if form == "visum" else emme).HIGHEST_ZONE)
    cells = cells.assign(**{end: cells[end].map(zones) for end in ENDS}).sort_values(ENDS)
    if form == "visum":
        lines = visum.visum_lines(cells, zones, window, remarks)
    else:
        lines = emme.emme_lines(cells, zones, remarks)
    with path.open("w", encoding="utf-8", newline="\r\n") as file:  # Both run on Windows.
        file.writelines(f"{line}\n" for line in lines)
    if renumbered(zones).empty:
        return [path]
    key = path.with_name(f"{path.stem}_{form}_numbers.csv")
    write_csv(pd.DataFrame({"code": zones.to_numpy(), "place": zones.index}), key)
    return [path, key]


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
