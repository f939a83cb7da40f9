"""Add up made-up APC rows from a partitioned Parquet folder, beside pandas.

Usage: ``python benchmarks/apc_streaming.py [--quick]``: 50 million rows, or 5 million. Every row
is a weekday's and in the window, so none is filtered out. Both sides balance each trip, derive
its loads and average over days, on one thread and in a process of their own. pandas loads its
rows whole, so it gets 5 million at most; the loads of the two must agree at that size.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

ROUTES, TRIPS, STOPS = 200, 25, 40
PEER_DAYS, FULL_DAYS = 25, 250
DATE, WINDOW = "2024-03-06", "04:00-24:00"


def make_files(folder, days):
    """Write a feed, and its APC rows with one partition a day."""
    import numpy as np
    import pandas as pd

    route, trip, at = (axis.ravel() for axis in np.indices((ROUTES, TRIPS, STOPS)))
    minutes = 300 + 35 * trip + 2 * at
    calls = pd.DataFrame({"route_id": route, "stop_id": route * STOPS + at, "stop_sequence": at})
    calls = calls.astype({"stop_id": str}).assign(
        trip_id=list(map("route{}-trip{}".format, route, trip)),
        departure_time=list(map("{:02}:{:02}:00".format, minutes // 60, minutes % 60)),
        stop_lon=10 + at / 100,
        stop_lat=route / 100,
    )
    tables = {
        "stops": calls[["stop_id", "stop_lon", "stop_lat"]].drop_duplicates(),
        "routes": calls[["route_id"]].drop_duplicates().assign(route_type=3),
        "trips": calls[["route_id", "trip_id"]].drop_duplicates().assign(service_id="s"),
        "stop_times": calls[["trip_id", "stop_id", "stop_sequence", "departure_time"]].assign(
            arrival_time=calls["departure_time"]
        ),
        "calendar_dates": pd.DataFrame(
            {"service_id": ["s"], "date": DATE.replace("-", ""), "exception_type": 1}
        ),
    }
    (folder / "feed").mkdir(parents=True)
    for name, table in tables.items():
        table.to_csv(folder / "feed" / f"{name}.txt", index=False)

    random, along = np.random.default_rng(0), at / (STOPS - 1)
    for day in pd.bdate_range("2024-01-01", periods=days):
        rows = calls[["trip_id", "stop_id", "stop_sequence"]].assign(
            boardings=random.poisson(4 * (1 - along)).astype("int16"),
            alightings=random.poisson(3.8 * along).astype("int16"),
        )
        partition = folder / "apc" / f"service_date={day:%Y-%m-%d}"
        partition.mkdir(parents=True)
        rows.to_parquet(partition / "part.parquet", index=False)


def ours(folder):
    from transit_od.adapters.gtfs import read_feed
    from transit_od.counts import read_counts
    from transit_od.network.build import build_network
    from transit_od.notes import Notes
    from transit_od.options.counts import CountOptions
    from transit_od.options.network import NetworkOptions

    feed = read_feed(folder / "feed", Notes())
    network = build_network(feed, DATE, WINDOW, NetworkOptions(), Notes())
    start = time.process_time()
    data = read_counts([folder / "apc"], network, CountOptions(count_days="all"), Notes())
    rows = data.accounting.query("outcome == 'used'")["rows"].sum()
    return measured(start, rows, data.table.query("kind == 'load'")["count"].sum())


def with_pandas(folder):
    import pandas as pd

    start = time.process_time()
    rows = pd.read_parquet(folder / "apc", use_threads=False)
    rows = rows.sort_values(["service_date", "trip_id", "stop_sequence"])
    run = rows.groupby(["service_date", "trip_id"], observed=True).ngroup()
    totals = rows[["boardings", "alightings"]].astype(float).groupby(run).transform("sum")
    balanced = rows["alightings"] * totals["boardings"] / totals["alightings"]
    rows["load"] = (rows["boardings"] - balanced).groupby(run).cumsum()
    means = rows.groupby(["trip_id", "stop_id"])[["load", "boardings", "alightings"]].mean()
    return measured(start, len(rows), means.groupby("stop_id").sum()["load"].clip(0).sum())


def measured(start, rows, load):
    """Return the rows, CPU seconds, the whole process's peak memory in GB, and the total load."""
    unit = 1 if sys.platform == "darwin" else 1024
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return int(rows), time.process_time() - start, peak_gb, float(load)


def apart(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main(quick):
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        for days in (PEER_DAYS,) if quick else (PEER_DAYS, FULL_DAYS):
            folder = Path(scratch, str(days))
            apart(make_files, folder, days)
            if days == PEER_DAYS:
                results.append(("pandas", *apart(with_pandas, folder)))
            results.append(("transit-od", *apart(ours, folder)))
    _, peer_rows, peer_s, _, peer_load = results[0]
    if abs(results[1][-1] / peer_load - 1) > 1e-6:
        sys.exit(f"The total loads differ: {results[1][-1]} against pandas' {peer_load}.")
    print("| reader | rows | CPU, s | time a row, × pandas' | peak memory, GB |")
    print("|---|---|---|---|---|")
    for name, rows, seconds, peak_gb, _ in results:
        ratio = seconds / rows / (peer_s / peer_rows)
        print(f"| {name} | {rows:,} | {seconds:.1f} | {ratio:.2f} | {peak_gb:.2f} |")


if __name__ == "__main__":
    main("--quick" in sys.argv)
