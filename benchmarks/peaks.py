"""Score the update in a peak, where counts by the clock are not of the window's journeys.

Usage: ``python benchmarks/peaks.py [bengaluru] [caltrain] [simulated]``, with TRANSIT_OD_DATA set.
"""

import sys

import numpy as np
import pandas as pd
from cases import data_folder, print_header, print_row

import transit_od

PAIR = ["origin", "destination"]
PERIODS = ["03:00-06:30", "06:30-09:00", "09:00-15:30", "15:30-19:00", "19:00-27:00"]
SIMULATED = {"cairns": "2014-06-11", "samtrans": "2017-12-05"}


def rmse(matrix, truth):
    """Return the squared error of every cell over the number of the truth's cells, as a root."""
    return float(np.sqrt((matrix.sub(truth, fill_value=0) ** 2).sum() / len(truth)))


def read_matrix(path):
    return pd.read_parquet(path).set_index(PAIR)["trips"]


def estimate(**options):
    result = transit_od.update(ranges=False, threads=1, **options)
    return result.od.set_index(PAIR)["estimate"]


def scaled(matrix, totals, end):
    """Return a matrix with its rows or its columns scaled to some totals."""
    factor = (totals / matrix.groupby(end).sum()).fillna(1)
    return matrix * factor[matrix.index.get_level_values(end)].to_numpy()


def bengaluru():
    """Real gate counts by hour, and the same added up to the window's totals."""
    cases = data_folder() / "cases"
    gates = pd.read_parquet(cases / "bengaluru-peaks/gates_by_hour.parquet")
    scores = "old matrix", "entries alone", "IPF", "ours", "ours, totals"
    print_header("Bengaluru", *scores, "trips over the truth", "the same, totals")
    for start in (7, 8, 17):
        window, name = f"{start:02}:00-{start + 2:02}:00", f"{start:02}00-{start + 2:02}00.parquet"
        reference, truth = (cases / f"bengaluru-peaks/{m}_{name}" for m in ("reference", "truth"))
        old, truth = read_matrix(reference), read_matrix(truth)
        totals = gates[gates["hour"].isin([start, start + 1])].groupby("stop_id")
        totals = totals[["entries", "exits"]].sum()
        alone = ipf = scaled(old, totals["entries"], "origin")
        for _ in range(100):
            ipf = scaled(scaled(ipf, totals["exits"], "destination"), totals["entries"], "origin")
        run = {"gtfs": cases / "bengaluru-new-line/gtfs.zip", "date": "2025-08-14"}
        ours = [
            estimate(**run, window=window, reference=reference, counts=counts)
            for counts in (gates, totals.reset_index())
        ]
        errors = (f"{rmse(matrix, truth):.2f}" for matrix in (old, alone, ipf, *ours))
        print_row(window, *errors, *(f"{matrix.sum() / truth.sum():.3f}" for matrix in ours))


def caltrain():
    """Real counts by train: five periods of a day, added up, over the whole day."""
    data = data_folder()
    run = {"gtfs": data / "feeds/caltrain.zip", "date": "2019-02-06", "ranges": False}
    run |= {"counts": data / "cases/caltrain/apc.parquet", "threads": 1}

    def totals(result):
        return result.routes[["boardings_after", "passenger_km_after"]].sum()

    day = transit_od.update(**run, window="03:00-27:00")
    matrix = day.od[[*PAIR, "estimate"]].rename(columns={"estimate": "trips"})
    print_header("Caltrain: periods over the day", "boardings", "passenger-km")
    for label, reference in (("no reference", None), ("the day's matrix", matrix)):
        whole = totals(transit_od.update(**run, window="03:00-27:00", reference=reference))
        parts = sum(
            totals(transit_od.update(**run, window=w, reference=reference)) for w in PERIODS
        )
        print_row(label, *(f"{share:.3f}" for share in parts / whole))


def simulated():
    """Made-up riders on real timetables, with counters on most trips and a matrix of zones."""
    print_header("simulated riders", "old matrix", "ours", "trips over the truth")
    for city, date in SIMULATED.items():
        case = data_folder() / f"cases/{city}-riders"
        reference = case / "reference_0700-0900.parquet"
        ours = estimate(
            gtfs=data_folder() / f"feeds/{city}.zip",
            date=date,
            window="07:00-09:00",
            zones=case / "zones.parquet",
            reference=reference,
            counts=case / "apc.parquet",
        )
        truth = read_matrix(case / "truth_0700-0900.parquet")
        errors = (f"{rmse(matrix, truth):.3f}" for matrix in (read_matrix(reference), ours))
        print_row(f"{city}, 07:00-09:00", *errors, f"{ours.sum() / truth.sum():.3f}")


if __name__ == "__main__":
    for part in (bengaluru, caltrain, simulated):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
