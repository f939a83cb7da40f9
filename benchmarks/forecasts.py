"""Score the forecasts of three plans for Cairns against made-up riders on each plan's timetable.

Usage, with TRANSIT_OD_DATA set:

1. ``python benchmarks/forecasts.py feeds FOLDER`` writes each plan's feed to FOLDER/PLAN/gtfs.zip.
2. Simulate the same people on today's feed and on each of those, into FOLDER/today and FOLDER/PLAN.
   Each needs ``truth_rides.parquet`` (``route_id``, ``riders``). Today needs ``zones.parquet``,
   ``apc.parquet`` and ``reference_0400-2800.parquet``.
3. ``python benchmarks/forecasts.py score FOLDER`` updates today's matrix, and forecasts each plan.
"""

import sys
from pathlib import Path

import pandas as pd
from cases import data_folder, print_header, print_row

import transit_od

WHEN = {"date": "2014-06-11", "window": "04:00-28:00", "threads": 1}
PLANS = {
    "frequent": [{"kind": "headway", "route": "123-423", "minutes": 15}],
    "removed": [{"kind": "remove", "route": "111-423"}],
    "faster": [
        {"kind": "speed", "route": "110-423", "factor": 1.25},
        {"kind": "headway", "route": "140-423", "minutes": 60},
    ],
}


def true_boardings(folder):
    return pd.read_parquet(folder / "truth_rides.parquet").groupby("route_id")["riders"].sum()


def main(step, folder):
    feed = data_folder() / "feeds/cairns.zip"
    if step == "feeds":
        for name, plan in PLANS.items():
            transit_od.build_network(
                gtfs=feed, **WHEN, plan=plan, write_gtfs=True, out=folder / name
            )
        return
    today = folder / "today"
    network = transit_od.build_network(gtfs=feed, **WHEN, zones=today / "zones.parquet")
    data = {"reference": today / "reference_0400-2800.parquet", "counts": today / "apc.parquet"}
    update = transit_od.update(network=network, **data, ranges=False, threads=1)
    given = {"network": network, "demand": update, "route_choice": update, "threads": 1}
    for name, plan in PLANS.items():
        routes = transit_od.compare(update, transit_od.assign(**given, plan=plan)).routes
        routes = routes.set_index("route_id")
        true = true_boardings(folder / name).sub(true_boardings(today), fill_value=0)
        true = true.reindex(routes.index, fill_value=0)
        forecast = routes["boardings_after"] - routes["boardings_before"]
        print(f"\n{name}: the change in boardings")
        print_header("route", "simulated", "forecast", "error", "error of no change")
        for route in true.abs().sort_values(ascending=False).index:
            row = true[route], forecast[route], forecast[route] - true[route], -true[route]
            print_row(routes["route_short_name"][route], *(f"{value:+,.0f}" for value in row))
        errors = (f"{(error**2).mean() ** 0.5:,.0f}" for error in (forecast - true, true))
        print_row("RMSE", "", "", *errors)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
