"""From a matrix file, a table of taps or an earlier result to trips between named places."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from transit_od.adapters.matrices import read_matrix
from transit_od.counts import read_tap_matrix
from transit_od.demand.cells import place_cells
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.options.matrices import MatrixOptions
from transit_od.outputs.files import is_synthetic
from transit_od.outputs.folder import SUMMARY
from transit_od.progress import timed
from transit_od.result import Result


@dataclass(frozen=True)
class Matrix:
    """``origin``, ``destination`` and ``trips``, and what messages call them.

    ``synthetic`` tells that they come from a run that had no reference.
    """

    trips: pd.DataFrame
    name: str
    synthetic: bool = False


def read_trips(
    source: Any, network: Network, options: MatrixOptions, taps: CountOptions, notes: Notes
) -> Matrix:
    """Read a matrix, a table of taps or an earlier result."""
    source, synthetic = _matrix_of(source)
    if synthetic:
        notes.warn("The matrix comes from a run without a reference, so it is synthetic.")
    with timed("matrix", "Reading the matrix"):
        trips = read_tap_matrix(source, network, taps, notes)
        if trips is None:
            trips = read_matrix(source, options, notes)
    name = str(source) if isinstance(source, str | os.PathLike) else "the matrix"
    return Matrix(trips, name, synthetic)


def read_truth(source: Any, network: Network, notes: Notes) -> pd.DataFrame | None:
    """Read the matrix to score against. The options of the reference's file do not apply."""
    if source is None:
        return None
    matrix = read_matrix(_matrix_of(source)[0], MatrixOptions(), notes)
    cells = place_cells(matrix, network, None, notes, name="the truth")
    return cells.rename(columns={"reference": "trips"})


def _matrix_of(source: Any) -> tuple[Any, bool]:
    """Return a result's ``od`` in place of the result, and whether the matrix is synthetic."""
    if isinstance(source, Result):
        if source.od is None:
            raise InputError(
                f"A result of {source.summary['command']} has no matrix to start from."
            )
        return source.od, source.summary["synthetic_reference"]
    if not isinstance(source, str | os.PathLike):
        return source, False
    if Path(source, SUMMARY).is_file():
        source = Path(source, "od.parquet")
    return source, is_synthetic(Path(source))
