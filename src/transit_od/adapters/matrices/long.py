"""Long tables: a row for each pair, or for each pair and period, or for each survey record."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od.adapters.matrices import records, rows
from transit_od.adapters.matrices.places import point_labels
from transit_od.adapters.matrices.rows import When, keep
from transit_od.adapters.matrices.square import find_corner
from transit_od.adapters.tables import Grid, Spelling, Table, find_table, plain_name
from transit_od.adapters.tables.choosing import choose_rows
from transit_od.adapters.tables.grid import HEAD_ROWS, as_text
from transit_od.adapters.tables.roles import role
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.options.matrices import MatrixOptions
from transit_od.pairs import ENDS

_HEADS = {
    "origin": ("origin", "from", "orig", "o", "entry"),
    "destination": ("destination", "to", "dest", "d", "exit"),
}
_TAILS = ("", "_id", "_stop_id", "_stop", "_station", "_zone", "_zone_id", "_taz", "_node")
_AXES = {"lon": ("_lon", "_lng", "_long", "_longitude"), "lat": ("_lat", "_latitude")}
NAMES = {end: [head + tail for head in _HEADS[end] for tail in _TAILS] for end in ENDS} | {
    f"{end}_{axis}": [head + tail for head in _HEADS[end] for tail in tails]
    for end in ENDS
    for axis, tails in _AXES.items()
}
"""The usual headers for each end, and for its longitude and latitude."""
TRIPS = ("trips", "estimate")
EXPECTED = (*(name for names in NAMES.values() for name in names), *TRIPS, "weight")
_TIMES = (*rows.HOURS, *rows.STARTS, *rows.ENDINGS, *rows.DATES)
_USUAL = ("ridership", "riders", "passengers", "journeys", "total_trips", "count", "demand")
_SURE_REPEATS = 5
_SHARE = "(share)"
_NUMBER = r"[-+]?[\d.,' ]*\d[\d.,]*(?:[eE][-+]?\d+)?"


def long_table(grid: Grid, options: MatrixOptions, spelling: Spelling, notes: Notes) -> Table:
    """Find the table in a grid, with the user's names for its columns but those of trips."""
    names = {ours: theirs for ours, theirs in options.matrix_columns.items() if ours != "trips"}
    columns = {ours: theirs for ours, theirs in names.items() if isinstance(theirs, str)}
    expected = [*EXPECTED, *_TIMES, *named_trips(options)]
    return find_table(grid, notes, expected=expected, columns=columns, spelling=spelling)


def read_long(table: Table, options: MatrixOptions, when: When | None) -> pd.DataFrame:
    """Return one row for each cell. Survey records also give ``squares``, of their weights."""
    if not len(table):
        return pd.DataFrame(columns=[*ENDS, "trips"], dtype="str")
    whole, table = table, choose_rows(table, options.matrix_where)
    chosen = [str(table.column_named(name)) for name in options.matrix_where]
    table, ends = _with_ends(table, options)
    weighted = _is_weighted(table, ends, options)
    parts = _columns_of_trips(table, ends, chosen, options, when, weighted)
    used = [*ends, *parts, *(["weight"] if weighted else [])]
    if used not in ([*ENDS, "weight"], *([*ENDS, name] for name in TRIPS)):
        origin, destination = (table.headers[end] if "(" in end else end for end in ends)
        table.notes.repair(
            f"{table.name}: read {origin} as origin, {destination} as destination, "
            f"{' + '.join(parts) or table.headers['weight']} as trips."
        )
    if "estimate" in parts and "status" in table and (table.text("status") == "synthetic").any():
        table.notes.warn(
            f"{table.name} was itself fitted from a synthetic prior, not from known trips."
        )
    timed = rows.time_columns(_without(table, used))[:1]
    if weighted:
        records.warn_of_unchosen_blanks(whole, options.matrix_where)
        for column in timed if when else ():
            table = records.without_blanks(table, table.text(column), f"their {column}")
    mean_day = options.matrix_divide_by is None
    share, times = rows.row_shares(
        _without(table, used), when, chosen, records=weighted, mean_day=mean_day
    )
    others = [name for name in table.frame if name not in (*used, *times)]
    table = keep(replace(table, frame=table.frame.assign(**{_SHARE: share})), share > 0)
    if weighted:
        table = _checked_records(table, ends, others, chosen, options, when, timed=timed)
    places = pd.DataFrame({end: table.text(end, blank=False) for end in ends})
    if not weighted:
        rows.check_sum(table, places.join(times[share > 0].reset_index(drop=True)), others, chosen)
        records.check_occasions(table, others, chosen, when, timed=timed, records=False)

    share = table.frame[_SHARE].to_numpy()
    trips = share * (sum(_numbers(table, c) * part for c, part in parts.items()) if parts else 1)
    cells = places.set_axis(ENDS, axis="columns").assign(trips=trips)
    if weighted:
        weight = table.numbers("weight").to_numpy()
        cells = cells.assign(trips=trips * weight, squares=trips * share * weight**2)
    if list(parts) == ["estimate"] and "high" in table:
        cells = cells.assign(high=share * table.numbers("high").fillna(0).to_numpy())
    return cells.groupby(ENDS, sort=False, as_index=False).sum()


def _without(table: Table, columns: list[str]) -> Table:
    return replace(table, frame=table.frame.drop(columns=columns, errors="ignore"))


def _with_ends(table: Table, options: MatrixOptions) -> tuple[Table, list[str]]:
    """Find the two ends' columns. A longitude and a latitude become one column of points.

    They are read where the user names them, or where the end has no column of ids.
    """
    found = {ours: next((n for n in names if n in table), ours) for ours, names in NAMES.items()}
    ends = [found[end] for end in ENDS]
    for at, end in enumerate(ENDS):
        axes = [f"{end}_{axis}" for axis in _AXES]
        if set(axes) & set(options.matrix_columns) or (
            ends[at] not in table and any(found[axis] in table for axis in axes)
        ):
            columns, ends[at] = [found[axis] for axis in axes], f"{end} (point)"
            frame = table.frame.assign(**{ends[at]: point_labels(table, *columns)})
            header = {ends[at]: " and ".join(table.headers[column] for column in columns)}
            table = _without(replace(table, frame=frame, headers=table.headers | header), columns)
    return table, ends


def _checked_records(
    table: Table,
    ends: list[str],
    others: list[str],
    chosen: list[str],
    options: MatrixOptions,
    when: When | None,
    *,
    timed: list[str],
) -> Table:
    """Return the records that can be used, once it is clear that they may be added up."""
    across = records.check_occasions(table, others, chosen, when, timed=timed, records=True)
    for end, column in zip(ENDS, ends, strict=True):
        table = records.without_blanks(table, table.text(column), f"their {end}")
    table = records.without_blanks(table, table.numbers("weight"), "a weight")
    records.check_weights(table, others, named="weight" in options.matrix_columns)
    table.notes.repair(
        f"{table.name}: its {len(table):,} rows were read as a survey's records, by their "
        "weight. If they are a whole matrix, give --matrix-columns trips=NAME instead."
        + f" They were added up across {some(across, 20)}; --matrix-where chooses."
        * bool(across)
    )
    return table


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
    when: When | None,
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
    starts, lasts = rows.column_periods([table.headers[name] for name in others])
    if when and (timed := ~np.isnan(starts)).sum() > 1:
        shares = when.periods.share(starts[timed], lasts[timed])
        if shares.any() and when.periods.divisible(shares, lasts[timed]).all():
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


def with_header(grid: Grid, names: Collection[str], notes: Notes) -> Grid | None:
    """Give such a grid its header. Return None for any other; ``names`` are those of headers."""
    if grid.named:  # A frame's columns are 0, 1 and 2. With three rows, it is a square.
        cells = grid.cells.drop(columns="", errors="ignore")
        row = 1 if list(cells.columns) == [0, 1, 2] and len(cells) != 3 else None
    else:
        cells = grid.cells.dropna(how="all", axis="columns")
        bare = cells.shape[1] == 3 and not find_corner(grid, labels_agree=True)
        row = _first_row(cells, names) if bare else None
    if row is None:
        return None
    notes.repair(
        f"{grid.name} has no header. From row {row} on, its three columns were read as origin, "
        "destination and trips."
    )
    header = pd.DataFrame([[*ENDS, "trips"]], index=[row - 1], columns=cells.columns)
    return replace(grid, cells=pd.concat([header, cells.loc[row:]]), named=False, widths=None)


def _first_row(cells: pd.DataFrame, names: Collection[str]) -> int | None:
    """Return the number of the first row that is no title, if it holds a pair's trips."""
    head = cells.head(HEAD_ROWS).apply(as_text)
    head = head[head.iloc[:, 2].notna()]
    if head.empty or head.iloc[0].isna().any() or not re.fullmatch(_NUMBER, head.iat[0, 2]):
        return None
    if len(head) == 3 and all(re.fullmatch(r"0[.,]?0*", str(head.iat[i, i])) for i in range(3)):
        return None  # A square with no labels.
    # A header may end in 2019, or in a zone. Its first name is then unlike the places under it.
    first, below = head.iat[0, 0], head.iloc[1:, :2]
    if not re.fullmatch(_NUMBER, first) and not below.isin([first]).any(axis=None):
        numbered = len(below) and below.iloc[:, 0].str.fullmatch(_NUMBER).all()
        if numbered or {*map(plain_name, head.iloc[0, :2])} <= {*map(plain_name, names)}:
            return None
        if re.search(r"(?i)^(from|origin)\b|\\", first):
            return None
    return int(head.index[0])
