"""Open Matrix files."""

import importlib.metadata
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from transit_od.adapters import limits
from transit_od.adapters.matrices.square import long_form, refuse_repeats
from transit_od.adapters.tables.grid import cell_text
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes


def require_omx() -> Any:
    """Return the openmatrix module, or say how to install it."""
    try:
        import openmatrix
    except ImportError:
        raise InputError(
            "OMX files need the openmatrix package. Install it with: pip install openmatrix"
        ) from None
    version = importlib.metadata.version("openmatrix")
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < (0, 4):
        raise InputError(
            f"OMX files need openmatrix 0.4 or later, and {version} is installed. Upgrade it with: "
            "pip install --upgrade openmatrix"
        )
    return openmatrix


def is_omx(path: Path) -> bool:
    """Tell by its name whether a file is OMX."""
    return path.suffix.lower() in (".omx", ".h5", ".hdf5") and path.is_file()


def read_omx(
    path: Path, name: str, sheet: str | None, lookups: Sequence[str], notes: Notes
) -> pd.DataFrame:
    """Return the cells of one of a file's matrices."""
    try:
        with require_omx().open_file(str(path)) as file:
            tables = file.list_matrices()
            table = _choose(tables, sheet, "trips", name, "matrix", "--matrix-sheet")
            matrix = file[table]
            if matrix.ndim != 2 or matrix.dtype.kind not in "iuf":
                raise InputError(f"{name}: {table!r} is not a matrix of numbers. Choose another.")
            limits.check_shape(name, *matrix.shape)
            origins, destinations = _labels(file, matrix.shape, name, lookups, notes)
            values = matrix[:]
            missing = matrix.attrs.get("NA")
    except (OSError, KeyError) as error:
        raise InputError(f"{name} cannot be read as OMX: {error}. Write it again.") from None
    blank = np.isnan(values)
    with suppress(TypeError, ValueError), np.errstate(over="ignore"):
        # In the matrix's own precision: as a float32, 1e20 is another number.
        blank |= values == np.asarray(missing, values.dtype if values.dtype.kind == "f" else float)
    if values[blank].any():
        notes.repair(f"{name}: {blank.sum():,} cells with no value were read as 0.")
        values[blank] = 0
    if (bad := np.argwhere((values < 0) | np.isinf(values))).size:
        row, column = bad[0]
        raise InputError(
            f"{name}, matrix {table!r}: {origins[row]} → {destinations[column]} is "
            f"{values[row, column]}. Trips must be finite, and not negative."
        )
    return long_form(values, origins, destinations, name, notes)


def write_omx(cells: pd.DataFrame, path: Path) -> None:
    """Write the matrix ``trips`` and the lookup ``place``: integers if all ids are, else text."""
    places = sorted({*cells["origin"].unique(), *cells["destination"].unique()})
    if all(re.fullmatch(r"0|[1-9][0-9]{0,8}", place) for place in places):
        places.sort(key=int)
        lookup = np.array([int(place) for place in places], dtype=np.int32)
    else:
        lookup = np.array([place.encode() for place in places])
    limits.check_shape("The OMX matrix", len(places), len(places))
    index = pd.Index(places)
    values = np.zeros((len(places), len(places)))
    rows, columns = index.get_indexer(cells["origin"]), index.get_indexer(cells["destination"])
    values[rows, columns] = cells["trips"]
    with require_omx().open_file(str(path), "w") as file:
        file.create_matrix("trips", obj=values)
        file.create_mapping("place", lookup)


def _choose(
    present: list[str], wanted: str | None, usual: str, name: str, kind: str, option: str
) -> str:
    """Return the matrix or lookup that is wanted, or else the only one, or the ``usual`` one."""
    if wanted is None and len(present) == 1:
        return present[0]
    if (wanted or usual) in present:
        return wanted or usual
    cause = f"has no {kind} {wanted!r}" if wanted else f"does not have just one {kind}"
    twice = "to add up several" if kind == "matrix" else "if rows and columns have one each"
    raise InputError(
        f"{name} {cause}. Give {option} one of: {some(present, 30) or '(none)'}. Repeat it {twice}."
    )


def _labels(
    file: Any, shape: tuple[int, int], name: str, wanted: Sequence[str], notes: Notes
) -> list[np.ndarray]:
    """Return the labels of the rows and of the columns.

    A lookup serves an axis of its length, unless its attribute ``DIM`` gives it to the other.
    """
    lookups = {title: file.map_entries(title) for title in file.list_mappings()}
    if not lookups and not wanted:
        notes.warn(f"{name} has no lookup, so its places were numbered from 1.")
        return [np.arange(1, size + 1).astype(str).astype(object) for size in shape]
    dims = {title: _dimension(file.lookup[title]) for title in lookups}
    axes = []
    for dim, (size, axis) in enumerate(zip(shape, ("rows", "columns"), strict=True)):
        fitting = [t for t in lookups if len(lookups[t]) == size and dims[t] in (None, dim)]
        if not fitting:
            raise InputError(
                f"{name} has no lookup for its {size:,} {axis}. Add one with the places' ids."
            )
        title = wanted[dim % len(wanted)] if wanted else None
        if title is None or (len(wanted) == 1 and title in lookups.keys() - fitting):
            title, fitting = None, [t for t in fitting if dims[t] == dim] or fitting
        title = _choose(fitting, title, "place", name, "lookup", "--matrix-lookup")
        labels = np.array([cell_text(entry) or "" for entry in lookups[title]], dtype=object)
        refuse_repeats(labels, name, axis)
        axes.append(labels)
    return axes


def _dimension(lookup: Any) -> int | None:
    """Return the axis that a lookup says it is for: 0 for rows, 1 for columns."""
    given = (lookup.attrs[key] for key in ("DIM", "dim") if key in lookup.attrs)
    return next((int(np.ravel(value)[0]) for value in given), None)
