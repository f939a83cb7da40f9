"""Any count files to the counts of a network."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import pandas as pd

from transit_od.adapters.counts.columns import Form
from transit_od.adapters.counts.engine import Engine, explained
from transit_od.adapters.counts.raw import RawTable, Reader
from transit_od.adapters.counts.sources import open_tables
from transit_od.adapters.tables import Source
from transit_od.adapters.tables.choosing import no_such_column
from transit_od.counts.accounting import IGNORED, OUTSIDE, UNMATCHED, Ledger
from transit_od.counts.apc import read_apc
from transit_od.counts.context import Context, Reading
from transit_od.counts.finding import are_stop_visits
from transit_od.counts.matching import has_parts, read_count_table
from transit_od.counts.observations import count_form, observe
from transit_od.counts.plausible import check_counts
from transit_od.counts.taps import read_taps
from transit_od.counts.totals import read_totals
from transit_od.counts.unread import report_unread, unknown_form
from transit_od.counts.vehicles import pooled_vehicles
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.network.service import time_zone
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.options.counts import CountOptions
from transit_od.options.sources import count_file
from transit_od.progress import step
from transit_od.scratch import scratch_folder

_READERS = {
    Form.COUNTS: read_count_table,
    Form.TOTALS: read_totals,
    Form.APC: read_apc,
    Form.TAPS: read_taps,
}


@dataclass(frozen=True)
class CountData:
    """Counts matched to a network.

    Attributes
    ----------
    table
        The count form: ``kind``, ``stop_id``, ``to_stop_id``, ``route_id``, ``direction_id``,
        ``count`` (passengers in the window), ``tolerance_passengers`` and ``group``. Also
        ``doubt``, ``coverage`` (the share of trips counted, from APC rows), ``source``,
        ``riders_by_time`` (see ``counts.timing``),
        ``observation`` (a row of ``counts``; -1 if there is none) and ``reason`` (why not).
    counts
        The observations, over the network's edges.
    accounting
        Every input row: ``source``, ``outcome`` (used, outside, ignored or unmatched),
        ``reason`` and ``rows``.
    matrix
        ``origin``, ``destination`` and ``trips`` from taps in and out, if there are any.
    vehicles
        The ons and offs of single vehicle trips, if there are any: see ``counts.vehicles``.
    forms
        The form of each table that was read, by its ``source``.
    """

    table: pd.DataFrame
    counts: Counts
    accounting: pd.DataFrame
    matrix: pd.DataFrame | None = None
    vehicles: pd.DataFrame | None = None
    forms: Mapping[str, Form | None] = field(default_factory=dict)

    def read_as(self, rows: pd.DataFrame, *forms: Form) -> pd.Series:
        """Tell which rows of the table come from a file of one of some forms."""
        return rows["source"].isin([name for name, form in self.forms.items() if form in forms])


def read_counts(
    sources: Sequence[Source | Mapping[str, object]],
    network: Network,
    options: CountOptions,
    notes: Notes,
    *,
    threads: int = 1,
    spare_choice: bool = False,
    withheld: pd.DataFrame | None = None,
) -> CountData:
    """Read count tables, APC rows and fare taps, and match them to a network.

    A source is a file, a folder, a zip or a frame, and is recognised by its columns. It may be a
    mapping of ``file`` and its own options. With ``spare_choice`` the shared ``count_where`` was
    meant for other files too, so these need not have its columns. The numbers behind the counts
    ``withheld``, rows of an earlier reading's table, have no effect on any other count.

    Raises
    ------
    InputError
        If a table cannot be read, the feed lacks the ids of most of its rows, or no row of any
        source gives a count.
    """
    if not len(sources):
        raise InputError("There are no counts. Give --counts.")
    with (
        step("Reading counts"),
        reading_session(network, options, notes, threads) as (shared, reader),
    ):
        tables, ledgers = [], []
        for number, entry in enumerate(sources, 1):
            source, own = count_file(entry, options)
            name = source_name(
                source, f"count table {number}" if len(sources) > 1 else "the count table"
            )
            chosen, spare = open_tables(source, name, replace(reader, options=own))
            tables += chosen
            for table in spare:
                notes.repair(
                    f"{table.name} was not read, since another table there counts the same "
                    "riders. To use it instead, give that file by itself."
                )
                ledgers.append(_unread(table, "another table counts the same riders"))
        _require_choice(tables, options.count_where if spare_choice else None, notes)
        shared.performed = [raw for raw in tables if raw.form is Form.TRIPS]
        ledgers += [_unread(raw, "links trips to the feed") for raw in shared.performed]
        read = [_read(raw, shared, withheld) for raw in tables if raw.form is not Form.TRIPS]
    ledgers = [ledger for _, ledger in read] + ledgers

    parts = [count_form(reading.counts).fillna({"source": its.source}) for reading, its in read]
    if not any((part["reason"] == "").any() for part in parts):
        why = (
            f"{x.source}: {x.reasons(UNMATCHED, OUTSIDE, IGNORED) or 'no rows'}." for x in ledgers
        )
        raise InputError(
            f"No count can be used. {' '.join(why)} Check --date, --window and --count-days."
        )
    table = pd.concat(parts, ignore_index=True)
    table, counts = observe(table, shared.countable, len(network.edges), notes)
    accounting = pd.concat([ledger.frame() for ledger in ledgers], ignore_index=True)
    forms = {raw.name: raw.form for raw in tables}
    readings = [reading for reading, _ in read]
    vehicles = pooled_vehicles(reading.vehicles for reading in readings)
    return CountData(table, counts, accounting, _sum_matrices(readings), vehicles, forms)


@contextmanager
def reading_session(
    network: Network, options: CountOptions, notes: Notes, threads: int
) -> Iterator[tuple[Context, Reader]]:
    """Open a database for adding rows up, whose temporary files are removed afterwards."""
    with scratch_folder() as scratch, closing(Engine(scratch, threads)) as engine:
        reader = Reader(
            engine, options, notes, time_zone(network.feed), network.date, network.window
        )
        yield Context(network, options, notes, engine), reader


def source_name(source: Source, otherwise: str) -> str:
    """Return what messages and the table of counts call a source: its file's name, if any."""
    return Path(source).absolute().name if isinstance(source, str | PathLike) else otherwise


def _require_choice(tables: list[RawTable], spare: object, notes: Notes) -> None:
    """Refuse a choice of rows by a column that none of the tables it was given for has."""
    for raw in tables:
        where = raw.reader.options.count_where
        alike = [other for other in tables if other.reader.options.count_where == where]
        for column in where.keys() - raw.chosen_by if raw.form is not Form.TRIPS else ():
            if where != spare and not any(column in other.chosen_by for other in alike):
                raise no_such_column(raw.name, column, list(raw.headers.values()), "--count-where")
            notes.repair(f"{raw.name} has no column {column!r} to choose rows by.")


def _read(raw: RawTable, shared: Context, withheld: pd.DataFrame | None) -> tuple[Reading, Ledger]:
    """Turn one table into counts by the reader of its form, and account for its rows."""
    if raw.form is None:
        raise unknown_form(raw)
    options, ledger = raw.reader.options, Ledger(raw.name)
    context = shared if options == shared.options else replace(shared, options=options)
    if withheld is not None:
        context = replace(context, withheld=withheld[withheld["source"] == raw.name])
    context.countable = shared.countable
    with explained(raw.name):
        if raw.form is Form.TOTALS and are_stop_visits(raw, context):
            raw.form = Form.APC
        elif raw.form is Form.COUNTS and has_parts(raw, context):
            raw.form = Form.TOTALS
        reading = _READERS[raw.form](raw, context, ledger)
        report_unread(raw, context)
    ledger.add((OUTSIDE, "not chosen by --count-where"), raw.left_out)
    ledger.close(context.notes)
    check_counts(count_form(reading.counts), raw.name, context)
    return reading, ledger


def _unread(raw: RawTable, reason: str) -> Ledger:
    ledger = Ledger(raw.name)
    ledger.add((IGNORED, reason), raw.row_count())
    return ledger


def _sum_matrices(readings: list[Reading]) -> pd.DataFrame | None:
    matrices = [reading.matrix for reading in readings if reading.matrix is not None]
    if not matrices:
        return None
    return pd.concat(matrices).groupby(["origin", "destination"], as_index=False)["trips"].sum()
