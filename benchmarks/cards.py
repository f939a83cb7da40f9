"""A matrix from made-up cards that are tapped on boarding only, on Cairns' real timetable.

Usage: ``python benchmarks/cards.py [--quick]``. ``made_up_cards.py`` says how the riders behave.
The score is the share of trips that are between the right kilometre squares: the overlap of the
matrix with the true one, over the larger of their totals. The peer is the plain rule that a ride
ends where its card is tapped next. One day's matrix is also scored after ``update``, with the
same taps as its counts, beside the gravity model of a run with no reference. For time and memory
the day's taps are repeated with new cards, to ten million (with ``--quick``, one million), and
read from Parquet in a process of their own.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from cases import data_folder, print_header, print_row

import transit_od
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.options.matrices import MatrixOptions
from transit_od.options.network import NetworkOptions
from transit_od.options.run import FeedInputs
from transit_od.pipeline.feed import read_network
from transit_od.pipeline.matrix import read_trips

FEED, DATE, DAY, PEAK = "feeds/cairns.zip", "2014-06-11", "03:00-27:00", "07:00-09:00"
PEOPLE, SINGLE, WEEKDAYS = (
    20_000,
    0.3,
    ("2014-06-11", "2014-06-12", "2014-06-13", "2014-06-16", "2014-06-17"),
)
LEAST_RIGHT, MOST_GB, MOST_SLOWDOWN = 0.78, 2.0, 1.25


def cairns(window):
    inputs = FeedInputs(gtfs=data_folder() / FEED, date=DATE, window=window)
    return read_network(inputs, NetworkOptions(), Notes())


def as_exported(taps, date, first_card=0):
    """Return taps as a fare system writes them, with no direction."""
    moment = pd.Timestamp(date) + pd.to_timedelta(taps["time_s"], unit="s")
    card = (first_card + taps["card"]).astype(str).str.zfill(12)
    return taps[["stop_id", "route_id"]].assign(card_id=card, timestamp=moment)


def chained(source, network):
    return read_trips(source, network, MatrixOptions(), CountOptions(), Notes())


def next_tap(taps, window):
    """End each ride at its card's next tap, or its first, and leave out cards with one tap."""
    cards = taps.groupby("card")["stop_id"]
    rides = taps.assign(origin=taps["stop_id"], trips=1.0)
    rides["destination"] = cards.shift(-1).fillna(cards.transform("first"))
    return rides[(cards.transform("size") > 1) & within(taps, window)]


def within(table, window):
    return table["time_s"].between(*window, inclusive="left")


def share_right(matrix, truth, squares):
    ours, true = (
        table.groupby([table[end].map(squares) for end in ("origin", "destination")])["trips"].sum()
        for table in (matrix, truth)
    )
    return np.minimum(ours.reindex(true.index, fill_value=0), true).sum() / max(
        ours.sum(), true.sum()
    )


def accuracy(days, squares):
    """Print the scores, and return that of one whole day."""
    print_header("taps of", "window", "taps", "rides chained", "right squares", "by the next tap")
    scores = {}
    for window in (DAY, PEAK):
        network = cairns(window)
        for count in sorted({1, len(days)}):
            dated = list(zip(days[:count], WEEKDAYS, strict=False))
            table = pd.concat(as_exported(taps, date) for (taps, _), date in dated)
            truth = pd.concat(true[within(true, network.window)] for (_, true), _ in dated)
            truth = truth.assign(trips=1 / count)
            peer = pd.concat(next_tap(taps, network.window) for (taps, _), _ in dated)
            matrix = chained(table, network)
            scores[window, count] = share_right(matrix.trips, truth, squares)
            shares = (
                matrix.figures["chaining"]["share"],
                scores[window, count],
                share_right(peer.assign(trips=len(truth) / count / len(peer)), truth, squares),
            )
            print_row(f"{count} day(s)", window, f"{len(table):,}", *(f"{s:.1%}" for s in shares))
    return scores[DAY, 1]


def updated(taps, truth, squares):
    """Print the scores of a whole day's updates, with the taps as counts."""
    print_header("reference of the update", "right squares")
    table = as_exported(taps, DATE)
    network = transit_od.build_network(gtfs=data_folder() / FEED, date=DATE, window=DAY)
    for name, reference in (("the taps", table), ("none", None)):
        od = transit_od.update(network=network, reference=reference, counts=table).od
        score = share_right(od.assign(trips=od["estimate"]), truth.assign(trips=1.0), squares)
        print_row(name, f"{score:.1%}")


def write_taps(taps, rows, path):
    """Repeat a day's taps with new cards, over five weekdays."""
    cards = taps["card"].max() + 1
    schema = pa.Table.from_pandas(as_exported(taps, DATE), preserve_index=False).schema
    with pq.ParquetWriter(path, schema) as writer:
        for copy, done in enumerate(range(0, rows, len(taps))):
            day = as_exported(taps[: rows - done], WEEKDAYS[copy % 5], copy // 5 * cards)
            writer.write_table(pa.Table.from_pandas(day, schema, preserve_index=False))


def measure(path):
    """Return the CPU seconds of reading and chaining, and the process's peak memory in GB."""
    network = cairns(DAY)
    start = time.process_time()
    chained(path, network)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.process_time() - start, resource.getrusage(
        resource.RUSAGE_SELF
    ).ru_maxrss * unit / 1e9


def speed(taps, sizes):
    """Print time and memory, and return the peak memory and the growth of the time a tap."""
    print_header("taps", "CPU, s", "time a tap, × the first row's", "peak memory, GB")
    first = None
    for rows in sizes:
        with tempfile.TemporaryDirectory() as scratch:
            write_taps(taps, rows, path := Path(scratch, "taps.parquet"))
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, peak_gb = pool.apply(measure, (path,))
        first = first or seconds / rows
        print_row(f"{rows:,}", f"{seconds:.1f}", f"{seconds / rows / first:.2f}", f"{peak_gb:.2f}")
    return peak_gb, seconds / rows / first


def main(quick):
    from made_up_cards import make_cards, stop_points

    network = cairns(DAY)
    days = [make_cards(network, PEOPLE, SINGLE, seed) for seed in range(1 if quick else 3)]
    corners = pd.DataFrame(stop_points(network) // 1000)
    squares = corners.groupby([0, 1]).ngroup().set_axis(network.stops["stop_id"])
    print(f"{(days[0][0].groupby('card').size() == 1).mean():.0%} of the cards tap once.\n")
    right = accuracy(days, squares)
    print()
    updated(*days[0], squares)
    print()
    peak_gb, slowdown = speed(
        days[0][0], (250_000, 1_000_000) if quick else (2_500_000, 10_000_000)
    )
    if right < LEAST_RIGHT or peak_gb > MOST_GB or slowdown > MOST_SLOWDOWN:
        sys.exit(
            "A target was missed: 78% right on a whole day, 2 GB, or time that grows linearly."
        )


if __name__ == "__main__":
    main("--quick" in sys.argv)
