"""Whether the twenty suggested counts remove more error than twenty busy or random ones.

Usage: ``python benchmarks/next_counts.py [--quick]``, with TRANSIT_OD_DATA set. Each trial starts
from a random fifth of a case's counts. Counting a route adds the case's loads between the stations
that it joins, and counting a station its entries and exits. All three choose among the same
routes and stations; the busiest have the most boardings or entries in the first estimate.
"""

import sys

import numpy as np
import pandas as pd
from cases import print_header, print_row
from made_up_surveys import read_case

import transit_od

CHOSEN, TRIALS = 20, 3
WAYS = ("suggested", "busiest", "random")


def counts_of(chosen, counts, links):
    """Tell which of a case's counts belong to some routes and stations."""
    routes, stops = (chosen.loc[chosen["kind"] == kind, "id"] for kind in ("route", "stop"))
    joined = links.loc[links["route_id"].isin(routes), ["from_stop_id", "to_stop_id"]]
    ends = pd.MultiIndex.from_frame(counts[["stop_id", "to_stop_id"]])
    on_route = ends.isin(pd.MultiIndex.from_frame(joined))
    return np.where(counts["kind"] == "load", on_route, counts["stop_id"].isin(stops))


def trial(name, seed, chosen):
    """Return the RMSE from a fifth of the counts, and with each way of adding to them."""
    network, reference, counts, truth = read_case(name)
    rng = np.random.default_rng(seed)
    known = rng.permutation(len(counts)) < len(counts) / 5

    def update(rows):
        return transit_od.update(
            network=network, reference=reference, counts=counts[rows], truth=truth
        )

    first = update(known)
    routes, stops, links = first.routes, first.stops, first.route_segments
    all_of = pd.concat(
        pd.DataFrame({"kind": kind, "id": layer[f"{kind}_id"], "riders": layer[riders]})
        for kind, layer, riders in (
            ("route", routes, "boardings_after"),
            ("stop", stops, "origins_after"),
        )
    ).reset_index(drop=True)
    adds = [(counts_of(all_of[k : k + 1], counts, links) & ~known).any() for k in all_of.index]
    open_ones, best = all_of[adds], first.next_counts.head(chosen)
    choices = (
        best.assign(id=best["route_id"].fillna(best["stop_id"])),
        open_ones.nlargest(chosen, "riders"),
        open_ones.sample(chosen, random_state=rng),
    )
    rows = [known | counts_of(choice, counts, links) for choice in choices]
    errors = [r.summary["accuracy"]["rmse_estimate"] for r in (first, *map(update, rows))]
    promised = errors[0] * best["error_left"].iloc[-1]
    return *errors, promised, *((added & ~known).sum() for added in rows)


def main(quick):
    print_header("case", "trial", "a fifth", *WAYS, "promised", "counts added: " + ", ".join(WAYS))
    for name in ("kl-komuter",) if quick else ("singapore-mrt", "london-tube"):
        for seed in range(1 if quick else TRIALS):
            figures = trial(name, seed, CHOSEN)
            added = ", ".join(map(str, figures[5:]))
            print_row(name, seed + 1, *(f"{rmse:.1f}" for rmse in figures[:5]), added)


if __name__ == "__main__":
    main("--quick" in sys.argv)
