"""From a matrix file, a table of taps or an earlier result to trips between named places."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from transit_od.adapters.matrices import When, read_matrix, read_plain_matrix
from transit_od.counts import read_tap_matrix
from transit_od.counts.cards import CardTaps
from transit_od.demand.cells import place_cells
from transit_od.demand.ends import settle_ends
from transit_od.demand.journeys import chain_taps
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.network.service import service_span, time_zone
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.options.fields import several
from transit_od.options.matrices import TAP_COLUMNS, MatrixOptions
from transit_od.outputs.files import is_synthetic
from transit_od.outputs.folder import SUMMARY
from transit_od.progress import timed
from transit_od.result import Result, open_result
from transit_od.window import parse_window


@dataclass(frozen=True)
class Matrix:
    """``origin``, ``destination`` and ``trips``, and what messages call them.

    ``synthetic`` tells that they come from a run that had no reference. A sample also has the
    column ``squares``. ``figures`` are for the summary.
    """

    trips: pd.DataFrame
    name: str
    synthetic: bool = False
    figures: dict[str, Any] = field(default_factory=dict)


def read_trips(
    source: Any, network: Network, options: MatrixOptions, taps: CountOptions, notes: Notes
) -> Matrix:
    """Read a matrix, a table of taps or an earlier result."""
    source, synthetic = _matrix_of(source)
    if synthetic:
        notes.warn("The matrix comes from a run without a reference, so it is synthetic.")
    name = str(source) if isinstance(source, str | os.PathLike) else "the matrix"
    figures = {}

    def chain(cards: CardTaps) -> pd.DataFrame:
        chained = chain_taps(cards, network, options, taps.tap_place, notes)
        figures["chaining"] = chained.figures
        return chained.matrix

    with timed("matrix", "Reading the matrix"):
        trips = read_tap_matrix(source, network, _for_taps(options, taps), notes, chain)
        if trips is None:
            trips = read_matrix(source, options, notes, when=_when(network))
            trips = settle_ends(trips, network, name, notes)
        elif len(several(options.matrix_sheet)) > 1:
            raise InputError(f"{name} holds taps, which are not added up. Give one --matrix-sheet.")
    return Matrix(trips, name, synthetic, figures)


def read_truth(source: Any, network: Network, notes: Notes) -> pd.DataFrame | None:
    """Read the matrix to score against. The options of the reference's file do not apply."""
    if source is None:
        return None
    matrix = read_plain_matrix(_matrix_of(source)[0], notes, when=_when(network))
    matrix = settle_ends(matrix, network, "the truth", notes)
    cells = place_cells(matrix, network, None, notes, name="the truth")
    return cells.rename(columns={"reference": "trips"})


def earlier_counts(source: Any, network: Network) -> pd.DataFrame | None:
    """Return the table of counts of a matrix that is an earlier update of the same window."""
    if isinstance(source, str | os.PathLike):
        folder = Path(source).parent if Path(source).name == "od.parquet" else Path(source)
        source = open_result(folder) if (folder / SUMMARY).is_file() else None
    if not isinstance(source, Result) or source.summary["command"] != "update":
        return None
    return source.counts if parse_window(source.summary["window"]) == network.window else None


def _when(network: Network) -> When:
    zone = time_zone(network.feed) or "UTC"
    return When(network.date, network.window, zone, lambda: service_span(network))


def _for_taps(matrix: MatrixOptions, counts: CountOptions) -> CountOptions:
    """Read taps as they are read for counts, but as the matrix's own options say where they do."""
    columns = {ours: str(its) for ours, its in matrix.matrix_columns.items() if ours in TAP_COLUMNS}
    return replace(
        counts,
        count_columns={**counts.count_columns, **columns},
        count_where=matrix.matrix_where,
        count_divide_by=matrix.matrix_divide_by,
        count_sheet=next(iter(several(matrix.matrix_sheet)), counts.count_sheet),
        count_date_order=matrix.matrix_date_order or counts.count_date_order,
        count_encoding=matrix.matrix_encoding or counts.count_encoding,
        count_decimal=matrix.matrix_decimal or counts.count_decimal,
    )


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
