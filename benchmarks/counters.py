"""Score a matrix from counters alone, beside IPF on each line's totals and IPF by vehicle.

Usage: ``python benchmarks/counters.py [--quick | changes | references]``, with TRANSIT_OD_DATA set.
``changes`` scores the transfers, and ``references`` starts from old matrices of several qualities.
"""

import sys
from functools import cache

import numpy as np
import pandas as pd
from cases import data_folder, print_header, print_row

import transit_od

RIDE, PAIR = ["route_id", "from_stop_id", "to_stop_id"], ["origin", "destination"]
LINES = "cases/bus-lines/gtfs.zip", "2023-08-16", "04:00-25:00"
PEAK = *LINES[:2], "07:00-09:00"
CITIES = {
    "cairns": ("feeds/cairns.zip", "2014-06-11", "04:00-28:00"),
    "samtrans": ("feeds/samtrans.zip", "2017-12-05", "04:00-28:00"),
}


def table(name):
    return pd.read_parquet(data_folder() / "cases" / f"{name}.parquet")


@cache
def network(feed, date, window):
    return transit_od.build_network(gtfs=data_folder() / feed, date=date, window=window)


def timetable(case):
    """Return each trip's calls, with its line and whether it leaves them in the window."""
    built = network(*case)._built.network
    routes = built.segments.groupby("line_id")["route_id"].first()
    return built.visits.assign(route_id=built.visits["line_id"].map(routes))


def update(case, rows, **options):
    return transit_od.update(network=network(*case), counts=rows, ranges=False, **options)


def ipf(on, off):
    """Return a table of rides for each row of ons and offs, fitted from a flat one."""
    off = off * (on.sum(axis=1) / off.sum(axis=1).clip(1e-9))[:, None] + 1e-6
    rides = np.triu(np.ones((len(on), on.shape[1], on.shape[1])), 1)
    for _ in range(50):
        rides *= (off / rides.sum(axis=1).clip(1e-12))[:, None, :]
        rides *= (on / rides.sum(axis=2).clip(1e-12))[:, :, None]
    return rides


def peers(case, rows):
    """Return the rides of IPF on each line's totals, and those of IPF by vehicle."""
    calls, found = timetable(case), ([], [])
    calls = calls[calls.groupby("trip_id")["runs"].transform("any")]
    rows = rows.drop(columns="stop_id").merge(calls, on=["trip_id", "stop_sequence"])
    for line_id, own in rows.groupby("line_id"):
        columns = ["boardings", "alightings", "runs"]
        wide = own.pivot_table(columns, ["trip_id", "service_date"], "position", "sum")
        on, off, runs = (wide[column].to_numpy(float) for column in columns)
        line = calls[calls["line_id"] == line_id].groupby("position")
        weight = runs * line["runs"].sum().to_numpy() / runs.sum(axis=0).clip(1)
        totals = ipf(on.sum(axis=0)[None], off.sum(axis=0)[None])[0]
        totals *= ((on * weight).sum(axis=0) / on.sum(axis=0).clip(1e-9))[:, None]
        by_vehicle = np.einsum("vi,vij->ij", weight, ipf(on, off))
        stops = line["stop_id"].first()
        index = pd.MultiIndex.from_product([own["route_id"][:1], stops, stops], names=RIDE)
        for parts, rides in zip(found, (totals, by_vehicle), strict=True):
            parts.append(pd.Series(rides.ravel(), index))
    return [pd.concat(parts).groupby(RIDE).sum() for parts in found]


def rides_of(result):
    return result.rides.groupby(RIDE)["riders_after"].sum()


def rmse(rides, truth):
    found = rides.groupby(RIDE[1:]).sum().rename_axis(PAIR)
    misses = found.sub(truth.set_index(PAIR)["trips"], fill_value=0)
    return f"{np.sqrt((misses**2).sum() / len(truth)):.2f}"


def right_cell(rides, truth):
    truth = truth.groupby(RIDE)["riders"].sum()
    return f"{1 - (rides / rides.sum()).sub(truth / truth.sum(), fill_value=0).abs().sum() / 2:.1%}"


def true_rate(city):
    rides, changes = (table(f"{city}-riders/truth_{name}") for name in ("rides", "transfers"))
    return changes["riders"].sum() / rides["riders"].sum()


def accuracy(quick):
    exact, noisy, truth = (table(f"bus-lines/{name}") for name in ("apc", "apc_noisy", "truth"))
    one_day = noisy[noisy["service_date"] == LINES[1]]
    survey = {"reference": data_folder() / "cases/bus-lines/survey.csv"}
    cases = [
        ("miscounted", LINES, noisy, truth, {}),
        ("exact", LINES, exact, truth, {}),
        ("miscounted, 07:00-09:00", PEAK, noisy, table("bus-lines/truth_0700-0900"), {}),
        ("miscounted, one day", LINES, one_day, truth, {}),
        ("miscounted, with a survey of 450", LINES, noisy, truth, survey),
    ]
    print_header("case", "ours", "IPF on the totals", "IPF by vehicle")
    for label, case, rows, true, options in cases[: 1 if quick else None]:
        found = [rides_of(update(case, rows, **options)), *peers(case, rows)]
        print_row(f"Chongqing, {label}: RMSE", *(rmse(rides, true) for rides in found))
    for city, case in [] if quick else CITIES.items():
        rows, true = table(f"{city}-riders/apc"), table(f"{city}-riders/truth_rides")
        found = [rides_of(update(case, rows, transfer_rate=true_rate(city))), *peers(case, rows)]
        print_row(f"{city}: rides in the right cell", *(right_cell(x, true) for x in found))


def single_rides(case, days=5):
    """Make up counters' rows of riders who never change: a few stops each, on any trip."""
    calls, random = timetable(case).reset_index(drop=True), np.random.default_rng(0)
    ahead = calls.groupby("trip_id").cumcount(ascending=False).to_numpy()
    stop = pd.factorize(calls["stop_id"])[0]
    rate, tables = 0.2 * random.lognormal(0, 1, stop.max() + 1)[stop] * (ahead > 0), []
    for day in pd.bdate_range(case[1], periods=days):
        on = np.repeat(np.arange(len(calls)), random.poisson(rate))
        off = on + np.minimum(random.geometric(0.1, len(on)), ahead[on])
        ons, offs = (np.bincount(end, minlength=len(calls)) for end in (on, off))
        rows = calls[["trip_id", "stop_id", "stop_sequence"]].assign(boardings=ons, alightings=offs)
        tables.append(rows.assign(service_date=f"{day:%Y-%m-%d}"))
    rows = pd.concat(tables, ignore_index=True)
    return rows, rows["boardings"].sum() / days


def changes():
    print_header("case", "rate", "journeys", "true", "transfers", "true")

    def score(label, result, journeys, transfers):
        made = result.summary["from_counts"]
        found = result.summary["trips"]["estimate"], result.transfers["riders_after"].sum()
        figures = (f"{value:,.0f}" for value in (found[0], journeys, found[1], transfers))
        print_row(label, f"{made['transfer_rate']:.0%}, {made['transfer_rate_source']}", *figures)

    for city, case in CITIES.items():
        boardings, rate = table(f"{city}-riders/truth_rides")["riders"].sum(), true_rate(city)
        for given in (rate, None):
            result = update(case, table(f"{city}-riders/apc"), transfer_rate=given)
            score(city, result, boardings * (1 - rate), boardings * rate)
    rows, riders = single_rides(CITIES["samtrans"])
    score("samtrans, single rides", update(CITIES["samtrans"], rows), riders, 0)


def references():
    print_header("reference", "the vehicles' weight", "RMSE", "with --reference-sample none")
    random = np.random.default_rng(0)
    for name, case, rows, truth in (
        ("Chongqing", LINES, table("bus-lines/apc_noisy"), table("bus-lines/truth")),
        (
            "cairns",
            CITIES["cairns"],
            table("cairns-riders/apc"),
            table("cairns-riders/truth_stops"),
        ),
    ):
        for spread in (0.1, 0.3, 0.7):
            old = truth.assign(trips=truth["trips"] * random.lognormal(0, spread, len(truth)))
            runs = [
                update(case, rows, reference=old, truth=truth, reference_sample=sample).summary
                for sample in (None, "none")
            ]
            errors = (f"{run['accuracy']['rmse_estimate']:.2f}" for run in runs)
            print_row(f"{name}, cells off by {spread:.0%}", runs[0]["rides_weight"], *errors)


if __name__ == "__main__":
    if "changes" in sys.argv:
        changes()
    elif "references" in sys.argv:
        references()
    else:
        accuracy("--quick" in sys.argv)
