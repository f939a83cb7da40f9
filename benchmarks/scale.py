"""Update made-up matrices on Mexico City's feed, with its number of pairs and with ten times that.

Usage: ``python benchmarks/scale.py [--quick]``, with TRANSIT_OD_DATA set.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from cases import data_folder, print_header, print_row, run_command, score

import transit_od

DENSITY = 0.186
"""The share of all pairs of its places that Mexico City's matrix holds."""


def write_case(folder, feed, pairs):
    """Write a made-up truth, its loads as counts, and a noisy old matrix; return their flags."""
    rng = np.random.default_rng(0)
    places = (
        transit_od.build_network(**feed)
        .places.query("kind != 'unserved'")["place"]
        .to_numpy(object)
    )
    places = rng.choice(places, round((pairs / DENSITY) ** 0.5), replace=False)
    origin, destination = np.divmod(rng.choice(len(places) ** 2, pairs, replace=False), len(places))
    cells = pd.DataFrame({"origin": places[origin], "destination": places[destination]})
    mean, growth = rng.lognormal(0, 0.8, pairs), rng.lognormal(0, 0.25, (2, len(places)))
    today = mean * growth[0, origin] * growth[1, destination]
    tables = {"reference": cells.assign(trips=np.ceil(mean))}
    tables["truth"] = cells.assign(trips=np.ceil(today))
    loads = transit_od.assign(**feed, demand=tables["truth"]).route_segments
    names = {"from_stop_id": "stop_id", "load_after": "count"}
    keys = ["route_id", "direction_id", "stop_id", "to_stop_id", "count"]
    tables["counts"] = pd.DataFrame(loads.rename(columns=names)[keys])
    flags = [word for name, value in feed.items() for word in (f"--{name}", str(value))]
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet")
        flags += [f"--{name}", str(folder / f"{name}.parquet")]
    return flags


def main(smallest):
    gtfs = data_folder() / "feeds/mexico-city.zip"
    feed, first = {"gtfs": gtfs, "date": "2018-01-17", "window": "07:00-09:00"}, None
    print_header("pairs", "RMSE before", "after", "time, s", "×", "memory, GB", "×")
    for pairs in (smallest, 10 * smallest):
        with tempfile.TemporaryDirectory() as folder:
            run = run_command("update", write_case(Path(folder), feed, pairs))
        first = first or run
        print_row(
            f"{pairs:,}",
            *(f"{error:.2f}" for error in score(run.summary)),
            f"{run.seconds:.0f}",
            f"{run.seconds / first.seconds:.1f}",
            f"{run.gigabytes:.2f}",
            f"{run.gigabytes / first.gigabytes:.1f}",
        )


if __name__ == "__main__":
    main(2_000 if "--quick" in sys.argv else 190_000)
