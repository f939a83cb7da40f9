"""The tables of a problem folder to a problem."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.adapters.matrices import read_plain_matrix
from transit_od.adapters.problem_folder.flows import NOISE, unit_flows
from transit_od.adapters.tables import Source, Table, read_table
from transit_od.arrays import Floats, Ints
from transit_od.assignment.proportions import Proportions
from transit_od.errors import InputError
from transit_od.ids import describe_matches, match_ids, some
from transit_od.notes import Notes
from transit_od.oda.problem import Counts, Problem
from transit_od.pairs import ENDS, merge_cells, rename_places

TABLES = ("segments", "proportions", "reference", "counts")
_SUFFIXES = (".parquet", ".csv", ".xlsx", ".omx")


@dataclass(frozen=True)
class ProblemFolder:
    """A problem, and the tables that name its parts.

    Attributes
    ----------
    segments
        ``segment_id``, ``from_node``, ``to_node`` and any other columns; row i is edge i.
    cells
        Every cell: ``origin``, ``destination``, ``reference``, ``pair`` (its row in the problem,
        or -1), ``status`` ("", "same_place" or "unreachable"), and ``truth`` if given.
    counts
        ``segment_id``, ``count``, ``observation`` (its row in the problem's counts, which the
        rows of a group share), and ``tolerance_passengers`` and ``group`` if given.
    """

    problem: Problem
    segments: pd.DataFrame
    cells: pd.DataFrame
    counts: pd.DataFrame

    @property
    def segment_ids(self) -> np.ndarray:
        """The id of each edge."""
        return self.segments["segment_id"].to_numpy(object)


def read_problem(folder: str | PathLike[str], notes: Notes) -> ProblemFolder:
    """Read and check a problem folder, whose tables are Parquet, CSV or Excel files."""
    path = Path(folder).expanduser()
    wanted = "segments, proportions, reference and counts, each as .parquet, .csv or .xlsx"
    if not path.is_dir():
        cause = "is not a folder" if path.exists() else "does not exist"
        raise InputError(f"{folder} {cause}. Give a folder that holds {wanted}.")
    present = {file.name.lower(): file for file in path.iterdir()}
    files = {}
    for table in (*TABLES, "truth"):
        found = [present[table + suffix] for suffix in _SUFFIXES if table + suffix in present]
        if found:
            files[table] = found[0]
        elif table in TABLES:
            raise InputError(f"{folder} has no {table}.parquet. A problem folder holds {wanted}.")
        if len(found) > 1:
            notes.warn(f"{found[0]} was read, and not {found[1].name} beside it.")
    return problem_from_frames(**files, notes=notes)


def problem_from_frames(
    segments: Source,
    proportions: Source,
    reference: Source,
    counts: Source,
    truth: Source | None = None,
    *,
    notes: Notes,
) -> ProblemFolder:
    """Check the tables of a problem folder, given as frames or files, and build the problem."""
    links = _read_segments(segments, notes)
    segment_ids = pd.Index(links["segment_id"])
    ends, nodes = pd.factorize(pd.concat([links["from_node"], links["to_node"]]))
    tail, head = np.split(ends.astype(np.int64), 2)

    required = (*ENDS, "segment_id", "proportion")
    table = _read(proportions, "proportions", required, ("epsilon",), notes)
    origin, destination = (_positions(table, end, nodes, "node", notes) for end in ENDS)
    edge = _positions(table, "segment_id", segment_ids, "segment", notes)
    table.refuse(origin == destination, "origin", "is the row's destination too. Remove the row.")
    keys = origin * len(nodes) + destination
    again = pd.DataFrame({"pair": keys, "edge": edge}).duplicated()
    table.refuse(again, "segment_id", "is listed twice for its pair. Keep one row.")

    cells = _cells(_matrix(reference, "reference", nodes, notes), np.unique(keys), nodes, notes)
    if truth is not None:
        cells = _with_truth(cells, _matrix(truth, "truth", nodes, notes), notes)
    pairs = cells[cells["pair"] >= 0]
    first, last = (nodes.get_indexer(pairs[end]).astype(np.int64) for end in ENDS)
    count_table, observed = _read_counts(counts, segment_ids, notes)
    no_entries = np.zeros(0)
    unrouted = Proportions(np.zeros(1, int), np.zeros(0, int), no_entries, no_entries, no_entries)
    trips = pairs["reference"].to_numpy(copy=True)
    problem = Problem(tail, head, first, last, unrouted, trips, observed, node_names=list(nodes))
    routes = unit_flows(
        problem,
        pd.Index(first * len(nodes) + last).get_indexer(keys),
        edge,
        _shares(table, "proportion", blank=False),
        _own_epsilon(table),
        table,
        notes,
    )
    return ProblemFolder(replace(problem, routes=routes), links, cells, count_table)


def _name(source: Source, role: str) -> str:
    return str(source) if isinstance(source, str | PathLike) else f"the {role} table"


def _read(
    source: Source, role: str, required: tuple[str, ...], optional: tuple[str, ...], notes: Notes
) -> Table:
    table = read_table(source, notes, expected=required + optional, name=_name(source, role))
    table.require(*required)
    if not len(table):
        raise InputError(f"{table.name} has no rows. A problem needs its {role}.")
    return table


def _read_segments(source: Source, notes: Notes) -> pd.DataFrame:
    columns = ("segment_id", "from_node", "to_node")
    table = _read(source, "segments", columns, (), notes)
    links = table.frame.assign(**{column: table.text(column, blank=False) for column in columns})
    table.refuse(links["segment_id"].duplicated(), "segment_id", "is listed twice. Keep one row.")
    return links


def _positions(table: Table, column: str, known: pd.Index, kind: str, notes: Notes) -> Ints:
    """Return where in ``known`` each row's id is."""
    codes, distinct = pd.factorize(table.text(column, blank=False))
    matches = match_ids(distinct, known)
    if inexact := describe_matches(matches):
        notes.repair(f"{table.name}, column {column}: ids were matched, {inexact}.")
    positions = known.get_indexer(matches["id"]).astype(np.int64)[codes]
    cause = f"is not a {kind} of the segments table, which has {some(known)}. Add or correct it."
    table.refuse(positions < 0, column, cause)
    return positions


def _shares(table: Table, column: str, *, blank: bool) -> Floats:
    values = table.numbers(column, negative=True, blank=blank).to_numpy()
    outside = (values < -NOISE) | (values > 1 + NOISE)
    table.refuse(outside, column, "is not between 0 and 1. Give a share, not a percentage.")
    return np.clip(values, 0, 1)


def _own_epsilon(table: Table) -> Floats | None:
    own = _shares(table, "epsilon", blank=True) if "epsilon" in table else None
    return None if own is None or np.isnan(own).all() else own


def _matrix(source: Source, role: str, nodes: pd.Index, notes: Notes) -> pd.DataFrame:
    name = _name(source, role)
    matrix = read_plain_matrix(source, notes, name=name)
    matches = match_ids(pd.concat([matrix[end] for end in ENDS]), nodes)
    if inexact := describe_matches(matches):
        notes.repair(f"{name}: ids were matched to nodes, {inexact}.")
    return merge_cells(rename_places(matrix, matches["id"].dropna()), name, notes)


def _cells(matrix: pd.DataFrame, routed: Ints, nodes: pd.Index, notes: Notes) -> pd.DataFrame:
    """Line up the reference's cells with the pairs that have proportions."""
    given = pd.MultiIndex.from_frame(matrix[ENDS])
    pairs = pd.MultiIndex.from_arrays([nodes[end] for end in np.divmod(routed, len(nodes))])
    pairs = pairs.set_names(ENDS)
    if not given.isin(pairs).any():
        raise InputError(
            f"No pair of the reference ({_pair_names(given)}) has proportions "
            f"({_pair_names(pairs)}). Use the same node ids in both tables."
        )
    cells = matrix.rename(columns={"trips": "reference"})
    if len(absent := pairs[~pairs.isin(given)]):
        notes.repair(
            f"Pairs with proportions but no reference were given 0 trips: {_pair_names(absent)}."
        )
        cells = pd.concat([cells, absent.to_frame().assign(reference=0.0)], ignore_index=True)
    modelled = np.concatenate([given.isin(pairs), np.ones(len(absent), dtype=bool)])
    same = cells["origin"] == cells["destination"]
    cells["pair"] = np.where(modelled, np.cumsum(modelled) - 1, -1)
    cells["status"] = np.select([modelled, same], ["", "same_place"], "unreachable")
    if len(lost := cells[(cells["status"] == "unreachable") & (cells["reference"] > 0)]):
        notes.warn(
            f"{lost['reference'].sum():,.0f} trips of the reference have no proportions, and are "
            f"carried over unchanged: {_pair_names(pd.MultiIndex.from_frame(lost[ENDS]))}."
        )
    return cells


def _pair_names(pairs: pd.MultiIndex) -> str:
    return some((f"{origin} → {destination}" for origin, destination in pairs), 3)


def _with_truth(cells: pd.DataFrame, truth: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    known = cells[ENDS].merge(truth, how="left", on=ENDS)["trips"].fillna(0)
    if (outside := truth["trips"].sum() - known.sum()) > NOISE * truth["trips"].sum():
        notes.warn(
            f"{outside:,.0f} trips of the truth are in no cell of the reference: not scored."
        )
    return cells.assign(truth=known.to_numpy())


def _read_counts(source: Source, segments: pd.Index, notes: Notes) -> tuple[pd.DataFrame, Counts]:
    optional = ("tolerance_passengers", "group")
    table = _read(source, "counts", ("segment_id", "count"), optional, notes)
    edge = _positions(table, "segment_id", segments, "segment", notes)
    rows = pd.DataFrame({"segment_id": segments[edge], "count": table.numbers("count")})
    rows["tolerance_passengers"] = table.numbers(optional[0]) if optional[0] in table else np.nan
    rows["group"] = table.text("group") if "group" in table else None
    counted = rows["count"].notna().to_numpy()
    if not counted.any():
        raise InputError(f"{table.name}: every count is blank. Give at least one.")
    if not counted.all():
        notes.repair(f"{table.name}: {(~counted).sum():,} rows with a blank count were left out.")
    again = counted & rows.assign(count=counted).duplicated(["segment_id", "group", "count"])
    table.refuse(again, "segment_id", "is counted twice. Keep one row, with the count to meet.")
    rows, edge = rows[counted].reset_index(drop=True), edge[counted]
    label = ("group " + rows["group"].astype("string")).fillna("segment " + rows["segment_id"])
    observation, names = pd.factorize(label)
    totals = rows.groupby(observation)[["count", "tolerance_passengers"]].sum(min_count=1)
    matrix = csr_array((np.ones(len(edge)), (observation, edge)), (len(names), len(segments)))
    observed, tolerance = totals.to_numpy(float).T.copy()
    counts = Counts(matrix, observed, list(names), tolerance, np.ones(len(names)))
    absent = [column for column in optional if column not in table]
    return rows.drop(columns=absent).assign(observation=observation), counts
