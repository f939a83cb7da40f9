"""An array with labels on both axes, to one row for each cell."""

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes

MAX_EMPTY_CELLS = 1_000_000
"""Past this many, a square matrix's empty cells are not listed."""


def refuse_repeats(labels: np.ndarray, name: str, axis: str) -> None:
    """Refuse labels that stand twice on one axis."""
    if (again := pd.Index(labels).duplicated()).any():
        raise InputError(
            f"{name}: {some(labels[again])} labels two {axis}. Give one matrix, with each place "
            "once on each side."
        )


def long_form(
    values: Floats, origins: np.ndarray, destinations: np.ndarray, name: str, notes: Notes
) -> pd.DataFrame:
    """Return ``origin``, ``destination`` and ``trips``."""
    keep = values != 0
    if (empty := keep.size - np.count_nonzero(keep)) > MAX_EMPTY_CELLS:
        notes.repair(f"{name}: its {empty:,} cells with no trips are not listed in the output.")
    else:
        keep[:] = True
    rows, columns = np.nonzero(keep)
    return pd.DataFrame(
        {
            "origin": pd.array(origins, dtype="str").take(rows),
            "destination": pd.array(destinations, dtype="str").take(columns),
            "trips": values[keep].astype(float),
        }
    )
