"""Long tables: a row for each pair, or for each pair and period, or for each survey record."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od.adapters.matrices import periods
from transit_od.adapters.matrices.rows import check_records, check_sum, keep
from transit_od.adapters.tables import Grid, Spelling, Table, find_table, plain_name
from transit_od.adapters.tables.choosing import choose_rows
from transit_od.adapters.tables.roles import role
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.options.matrices import MatrixOptions
from transit_od.pairs import ENDS

_SUFFIXES = ("", "_id", "_stop_id", "_stop", "_station", "_zone", "_zone_id", "_taz", "_node")
NAMES = {
    "origin": [
        end + tail for end in ("origin", "from", "orig", "o", "entry") for tail in _SUFFIXES
    ],
    "destination": [
        end + tail for end in ("destination", "to", "dest", "d", "exit") for tail in _SUFFIXES
    ],
}
TRIPS = ("trips", "estimate")
EXPECTED = (*NAMES["origin"], *NAMES["destination"], *TRIPS, "weight")
_TIMES = (*periods.HOURS, *periods.STARTS, *periods.ENDINGS, *periods.DATES)
_USUAL = ("ridership", "riders", "passengers", "journeys", "total_trips", "count", "demand")
_SURE_REPEATS = 5


def long_table(grid: Grid, options: MatrixOptions, spelling: Spelling, notes: Notes) -> Table:
    """Find the table in a grid, with the user's names for its columns but those of trips."""
    names = {ours: theirs for ours, theirs in options.matrix_columns.items() if ours != "trips"}
    columns = {ours: theirs for ours, theirs in names.items() if isinstance(theirs, str)}
    expected = [*EXPECTED, *_TIMES, *named_trips(options)]
    return find_table(grid, notes, expected=expected, columns=columns, spelling=spelling)


def read_long(table: Table, options: MatrixOptions, when: periods.When | None) -> pd.DataFrame:
    """Return one row for each cell. Survey records also give ``squares``, of their weights."""
    if not len(table):
        return pd.DataFrame(columns=[*ENDS, "trips"], dtype="str")
    table = choose_rows(table, options.matrix_where)
    chosen = [str(table.column_named(name)) for name in options.matrix_where]
    ends = [next((name for name in NAMES[end] if name in table), end) for end in ENDS]
    weighted = _is_weighted(table, ends, options)
    parts = _columns_of_trips(table, ends, chosen, options, when, weighted)
    used = [*ends, *parts, *(["weight"] if weighted else [])]
    if used not in ([*ENDS, "weight"], *([*ENDS, name] for name in TRIPS)):
        table.notes.repair(
            f"{table.name}: read {ends[0]} as origin, {ends[1]} as destination, "
            f"{' + '.join(parts) or 'weight'} as trips."
        )
    if "estimate" in parts and "status" in table and (table.text("status") == "synthetic").any():
        table.notes.warn(
            f"{table.name} was itself fitted from a synthetic prior, not from known trips."
        )
    rest = replace(table, frame=table.frame.drop(columns=used, errors="ignore"))
    mean_day = options.matrix_divide_by is None
    share, times = periods.row_shares(rest, when, chosen, records=weighted, mean_day=mean_day)
    table, times, share = keep(table, share > 0), times[share > 0], share[share > 0]

    places = pd.DataFrame({end: table.text(end, blank=False) for end in ends})
    others = [name for name in rest.frame if name not in times]
    trips = share * (sum(_numbers(table, c) * part for c, part in parts.items()) if parts else 1)
    cells = places.set_axis(ENDS, axis="columns").assign(trips=trips)
    if weighted:
        check_records(table, others, chosen, timed=len(times.columns) > 0)
        weight = _numbers(table, "weight")
        cells = cells.assign(trips=trips * weight, squares=trips * share * weight**2)
        table.notes.repair(
            f"{table.name}: its {len(table):,} rows were read as a survey's records, by their "
            "weight. If they are a whole matrix, give --reference-sample none."
        )
    else:
        check_sum(table, places.join(times.reset_index(drop=True)), others, chosen)
    if list(parts) == ["estimate"] and "high" in table:
        cells = cells.assign(high=share * table.numbers("high").fillna(0).to_numpy())
    return cells.groupby(ENDS, sort=False, as_index=False).sum()


def named_trips(options: MatrixOptions) -> list[str]:
    names = options.matrix_columns.get("trips", [])
    return [plain_name(name) for name in ([names] if isinstance(names, str) else names)]


def _is_weighted(table: Table, ends: list[str], options: MatrixOptions) -> bool:
    """Tell whether the rows are records that each stand for their ``weight`` in trips."""
    if "weight" in options.matrix_columns:
        table.require("weight")
        return True
    if "weight" not in table or named_trips(options):
        return False
    if number := next((name for name in TRIPS if name in table), None):
        table.notes.warn(
            f"{table.name}: {number} was read, and weight was not. Give --matrix-columns "
            f"weight=weight to multiply them, or --matrix-columns trips={number} if that is right."
        )
        return False
    # So many riders drawn at random would share some pairs. A matrix lists each once.
    places = pd.DataFrame({end: table.text(end) for end in ends})
    repeats = len(places) ** 2 / 2 / max(places.nunique().prod(), 1)
    return bool(places.duplicated().any() or repeats < _SURE_REPEATS)


def _columns_of_trips(
    table: Table,
    ends: list[str],
    chosen: list[str],
    options: MatrixOptions,
    when: periods.When | None,
    weighted: bool,
) -> dict[str, float]:
    """Return the columns that add up to a row's trips, each with the share of it that counts."""
    if named := named_trips(options):
        table.require(*named)
        return dict.fromkeys(named, 1.0)
    if number := next((name for name in TRIPS if name in table), None):
        return {number: 1.0}
    if weighted:
        return {}
    others = [name for name in table.frame.columns if name not in ends]
    starts, lasts = periods.column_periods([table.headers[name] for name in others])
    if when and (timed := ~np.isnan(starts)).sum() > 1:
        shares = periods.in_window(starts[timed], lasts[timed], when.window)
        if shares.any() and periods.divisible(shares, lasts[timed]).all():
            names = np.array(others)[timed].tolist()
            return {name: share for name, share in zip(names, shares, strict=True) if share}
    unchosen = [name for name in others if name not in chosen]
    counting = [name for name in unchosen if role(name, table.text(name)[:100]) == "number"]
    for found in (unchosen, counting, [name for name in others if name in (*_USUAL, "weight")]):
        if len(found) == 1:
            return {found[0]: 1.0}
    raise InputError(
        f"{table.name} has no column 'trips'. Its columns are {some(table.frame.columns, 12)}. "
        "Name it with --matrix-columns trips=NAME, repeated to add several up. For a survey's "
        "records, give --matrix-columns weight=NAME; for taps, stop_id=NAME and exit_stop_id=NAME."
    )


def _numbers(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column)
    if (blank := np.flatnonzero(values.isna())).size:
        table.notes.repair(
            f"{table.name}: blank {column} were read as 0 ({len(blank):,}, the first in row "
            f"{table.row(blank[0])})."
        )
    return values.fillna(0).to_numpy()
