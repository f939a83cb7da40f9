"""Time the crowded equilibrium on Mexico City, in plain assignments.

Usage: ``python benchmarks/crowding.py``, with TRANSIT_OD_DATA set. Every vehicle gets the capacity
that a tenth of the segments exceed in a plain assignment. The exit status is 1 if the gap stays
above 1%, or takes over 60 plain assignments or 2 GB.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from cases import data_folder, print_header, print_row

import transit_od
from transit_od.assignment.assign import assign
from transit_od.assignment.crowding import GAP, Vehicles, equilibrium
from transit_od.options.plans import CrowdingOptions


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def main():
    when = {"date": "2018-01-17", "window": "07:00-09:00"}
    built = transit_od.build_network(gtfs=data_folder() / "feeds/mexico-city.zip", **when)
    network, places = built._built.network, built.places.set_index("place")
    graph, edges, trips = network.graph, network.edges, network.segments["trips"].to_numpy()
    cells = pd.read_parquet(data_folder() / "cases/mexico-city/reference.parquet")
    cells = cells[cells["origin"].isin(places.index) & cells["destination"].isin(places.index)]
    ends = [places[f"{end}_node"][cells[end]].to_numpy() for end in ("origin", "destination")]
    reachable = assign(graph, *ends).reachable
    ends, demand = [end[reachable] for end in ends], cells["trips"].to_numpy(float)[reachable]
    flow, plain_s = timed(lambda: assign(graph, *ends).routes.load(demand, len(edges)))

    capacity = np.quantile(flow[: len(trips)][trips > 0] / trips[trips > 0], 0.9)
    kinds = [np.flatnonzero(edges["kind"].isin(own)) for own in (["board"], ["ride", "dwell"])]
    room, usual = np.where(trips > 0, trips * capacity, np.inf), CrowdingOptions()
    vehicles = Vehicles(
        room, edges["segment"].to_numpy(), *kinds, usual.crowding_power, usual.discomfort
    )
    equilibrium(graph, ends[0][:1], ends[1][:1], demand[:1], vehicles)  # compiles
    found, crowded_s = timed(lambda: equilibrium(graph, *ends, demand, vehicles))
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    fullest = [(f[: len(room)] / room).max() for f in (flow, found.routes.load(demand, len(edges)))]
    print_header("places", "gap", "steps", "plain assignments", "memory", "fullest segment")
    print_row(
        *(f"{capacity:.0f}", f"{found.gap:.2%}", str(found.steps), f"{crowded_s / plain_s:.0f}"),
        *(f"{gigabytes:.1f} GB", "from {:.0%} to {:.0%}".format(*fullest)),
    )
    return found.gap <= GAP and crowded_s <= 60 * plain_s and gigabytes <= 2


if __name__ == "__main__":
    sys.exit(not main())
