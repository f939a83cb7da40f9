"""Any count files to the counts of a network."""

import zoneinfo
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from transit_od.adapters.counts.columns import Form, report_unread, unknown_form
from transit_od.adapters.counts.engine import Engine, explained
from transit_od.adapters.counts.raw import RawTable, Reader
from transit_od.adapters.counts.sources import open_tables
from transit_od.adapters.tables import Source
from transit_od.counts.accounting import IGNORED, OUTSIDE, UNMATCHED, Ledger
from transit_od.counts.apc import read_apc
from transit_od.counts.context import Context, Reading
from transit_od.counts.matching import read_count_table
from transit_od.counts.observations import count_form, observe
from transit_od.counts.taps import read_taps
from transit_od.counts.totals import read_totals
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.options.counts import CountOptions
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
        ``observation`` (a row of ``counts``; -1 if there is none) and ``reason`` (why not).
    counts
        The observations, over the network's edges.
    accounting
        Every input row: ``source``, ``outcome`` (used, outside, ignored or unmatched),
        ``reason`` and ``rows``.
    matrix
        ``origin``, ``destination`` and ``trips`` from taps in and out, if there are any.
    """

    table: pd.DataFrame
    counts: Counts
    accounting: pd.DataFrame
    matrix: pd.DataFrame | None = None


class _Unsaid(Notes):
    """Notes that are kept but not logged."""

    @staticmethod
    def _add(messages: list[str], message: str) -> None:
        messages.append(message)


def read_counts(
    sources: Sequence[Source],
    network: Network,
    options: CountOptions,
    notes: Notes,
    *,
    threads: int = 1,
) -> CountData:
    """Read count tables, APC rows and fare taps, and match them to a network.

    A source is a file, a folder, a zip or a frame, and is recognised by its columns.

    Raises
    ------
    InputError
        If a table cannot be read, the feed lacks the ids of most of its rows, or no row of any
        source gives a count.
    """
    if not len(sources):
        raise InputError("There are no counts. Give --counts.")
    with step("Reading counts"), _session(network, options, notes, threads) as (context, reader):
        tables, ledgers = [], []
        for number, source in enumerate(sources, 1):
            name = _name(source, f"count table {number}" if len(sources) > 1 else "the count table")
            chosen, spare = open_tables(source, name, reader)
            tables += chosen
            for table in spare:
                notes.repair(
                    f"{table.name} was not read, since another table there counts the same "
                    "riders. To use it instead, give that file by itself."
                )
                ledgers.append(_unread(table, "another table counts the same riders"))
        context.performed = [raw for raw in tables if raw.form is Form.TRIPS]
        ledgers += [_unread(raw, "links trips to the feed") for raw in context.performed]
        read = [_read(raw, context) for raw in tables if raw not in context.performed]
    ledgers = [ledger for _, ledger in read] + ledgers

    parts = [count_form(reading.counts.assign(source=ledger.source)) for reading, ledger in read]
    if not any((part["reason"] == "").any() for part in parts):
        why = (
            f"{x.source}: {x.reasons(UNMATCHED, OUTSIDE, IGNORED) or 'no rows'}." for x in ledgers
        )
        raise InputError(
            f"No count can be used. {' '.join(why)} Check --date, --window and --count-days."
        )
    table = pd.concat(parts, ignore_index=True)
    table, counts = observe(table, context.countable, len(network.edges), notes)
    accounting = pd.concat([ledger.frame() for ledger in ledgers], ignore_index=True)
    return CountData(table, counts, accounting, _sum_matrices([reading for reading, _ in read]))


@contextmanager
def _session(
    network: Network, options: CountOptions, notes: Notes, threads: int
) -> Iterator[tuple[Context, Reader]]:
    with scratch_folder() as scratch, closing(Engine(scratch, threads)) as engine:
        reader = Reader(engine, options, notes, _time_zone(network))
        yield Context(network, options, notes, engine), reader


def _time_zone(network: Network) -> str | None:
    agency = network.feed.agency
    try:
        return zoneinfo.ZoneInfo(agency["agency_timezone"].dropna().iloc[0]).key
    except (TypeError, LookupError, ValueError, OSError):
        return None


def _name(source: Source, otherwise: str) -> str:
    return Path(source).absolute().name if isinstance(source, str | PathLike) else otherwise


def _read(raw: RawTable, context: Context) -> tuple[Reading, Ledger]:
    if raw.form is None:
        raise unknown_form(raw.name, raw.columns)
    if raw.form in (Form.APC, Form.TOTALS):
        report_unread(raw.columns, raw.name, context.notes)
    ledger = Ledger(raw.name)
    with explained(raw.name):
        reading = _READERS[raw.form](raw, context, ledger)
    ledger.close(context.notes)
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
