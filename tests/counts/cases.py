"""A made-up network small enough to count by hand, and ways to read counts on it."""

import io

import pandas as pd

from tests.network import feeds
from transit_od.counts import read_counts
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions

TRIPS = {
    "R/r1/0": "A 07:00, B 07:10, C 07:20, D 07:30",
    "R/r2/0": "A 07:30, B 07:40, C 07:50, D 08:00",
    "R/r3/0": "A 08:00, B 08:10, C 08:20, D 08:30",
    "R/late/0": "A 10:00, B 10:10, C 10:20, D 10:30",
    "R/back/1": "D 07:00, C 07:10, B 07:20, A 07:30",
    "X/x1/0": "A 07:15, C 07:25, D 07:35",
}
"""A local, R, and an express, X, that skips B. The date is Wednesday 2024-03-06, in UTC+1."""


def network(folder, trips=None, stops=None, window="07:00-09:00", **files):
    return feeds.network(folder, feeds.tables(trips or TRIPS, stops, **files), window=window)


def frame(text):
    """A table of text from lines of CSV, which may be indented."""
    lines = "\n".join(line.strip() for line in text.strip().splitlines())
    return pd.read_csv(io.StringIO(lines), dtype=str, keep_default_na=False)


def read(net, *sources, **options):
    """Read tables, given as CSV text or as anything else, and return the data and the notes."""
    notes = Notes()
    sources = [frame(source) if isinstance(source, str) else source for source in sources]
    data = read_counts(sources, net, CountOptions(**options), notes)
    return data, " ".join(notes.warnings + notes.repairs)


def values(data, kind, column="count"):
    """The matched counts of one kind by stop, or by (route, stop) if there are several routes."""
    rows = data.table[(data.table["kind"] == kind) & (data.table["observation"] >= 0)]
    stops = rows["stop_id"].fillna("")
    keys = zip(rows["route_id"], stops, strict=True) if rows["route_id"].nunique() > 1 else stops
    found = dict(zip(keys, rows[column].round(6), strict=True))
    assert len(found) == len(rows)
    return found


def outcomes(data):
    return data.accounting.groupby("outcome")["rows"].sum().to_dict()


def reasons(data):
    return " | ".join(data.accounting["reason"])
