"""Score the update on matrices between zones, beside the simplest things that a planner would do.

Usage: ``python benchmarks/zones.py [CASE ...]``, with TRANSIT_OD_DATA set.

The error is the root of the squared errors of all cells, over the number of the truth's cells. Both
baselines are told something of the truth: its total, or each zone's totals. Salvador has no true
matrix, and is scored on withheld counts.
"""

import sys

import numpy as np
import pandas as pd
from cases import CASES, data_folder, print_header, print_row, score

import transit_od

PAIR = ["origin", "destination"]
ZONED = {
    "singapore-3km": ("singapore-mrt", "zones-3km"),
    "singapore-1.5km": ("singapore-mrt", "zones-1.5km"),
    "london-2km": ("london-tube", "zones-2km"),
    "bart-4km": ("bart-one-year", "zones-4km"),
    "salvador-1km": ("salvador", "zones-1km"),
    "singapore-buses": ("singapore-buses", "."),
}
SIMULATED = {
    f"{city}-{period}": (city, date, window)
    for city, date in {"cairns": "2014-06-11", "samtrans": "2017-12-05"}.items()
    for period, window in {"day": "04:00-28:00", "peak": "07:00-09:00"}.items()
}


def inputs_of(name):
    """Return the keywords of ``update`` for a case."""
    data = data_folder()
    if name in SIMULATED:
        city, date, window = SIMULATED[name]
        case, end = data / f"cases/{city}-riders", f"_{window.replace(':', '')}.parquet"
        feed, counts, zoned = f"feeds/{city}.zip", case / "apc.parquet", case
    else:
        (feed, date, window), end = CASES[ZONED[name][0]], ".parquet"
        case = data / "cases" / ZONED[name][0]
        counts, zoned = case / "counts.parquet", case / ZONED[name][1]
    inputs = {"gtfs": data / feed, "date": date, "window": window, "counts": counts}
    inputs |= {"zones": zoned / "zones.parquet", "reference": zoned / f"reference{end}"}
    if (truth := zoned / f"truth{end}").exists():
        return inputs | {"truth": truth}
    return inputs | {"validation": case / "validation.parquet"}


def beside_truth(result, truth):
    """Return every cell of either matrix."""
    cells = pd.read_parquet(truth).merge(result.od, "outer", PAIR, indicator=True)
    return cells.fillna(dict.fromkeys(("trips", "reference", "estimate"), 0.0))


def rmse(cells, trips):
    return np.sqrt(((trips - cells["trips"]) ** 2).sum() / (cells["_merge"] != "right_only").sum())


def share_held(cells):
    """Return the share of true cells of ten trips or more that lie in their range."""
    large = cells[cells["trips"] >= 10]
    return large["trips"].between(large["low"], large["high"]).mean()


def ipf(cells):
    """Return the old matrix, fitted to the true totals of each zone."""
    trips = cells["reference"]
    for end in PAIR * 50:
        true, have = (
            values.groupby(cells[end]).transform("sum") for values in (cells["trips"], trips)
        )
        trips = trips * (true / have).where(have > 0, 1.0)
    return trips


def main(names):
    scores = "old matrix", "scaled to the true total", "IPF to the true zone totals", "ours"
    print_header("case", *scores, "trips over the truth", "ranges hold", "seconds")
    for name in names:
        inputs = inputs_of(name)
        result = transit_od.update(**inputs)
        seconds = f"{result.summary['timings']['total']:.0f}"
        if "truth" not in inputs:
            print_row(name, *"–––", f"{score(result.summary)[1]:.1f}%", *"––", seconds)
            continue
        cells = beside_truth(result, inputs["truth"])
        old, new, total = cells["reference"], cells["estimate"], cells["trips"].sum()
        errors = (f"{rmse(cells, m):.3g}" for m in (old, old * total / old.sum(), ipf(cells), new))
        print_row(name, *errors, f"{new.sum() / total:.3f}", f"{share_held(cells):.0%}", seconds)


if __name__ == "__main__":
    main(sys.argv[1:] or [*ZONED, *SIMULATED])
