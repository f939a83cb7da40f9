"""Time the assignment of Mexico City beside AequilibraE's, and SciPy's Dijkstra as the floor.

Usage: ``python benchmarks/assignment.py [--quick]``, with TRANSIT_OD_DATA set.

All three get the same graph and destinations. Ours and AequilibraE's find the strategies and load
the demand; Dijkstra finds only shortest-path labels, and has no threads.
"""

import os
import sys
import time
from functools import partial

import numpy as np
from cases import data_folder, print_header, print_row
from peer import Peer, expected_costs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import transit_od
from transit_od.assignment.assign import assign
from transit_od.assignment.graph import RoutingGraph


def best_seconds(works, repeats):
    """Return each work's shortest wall time. They take turns, so that a slow spell hits all."""
    times = np.empty((repeats, len(works)))
    for turn, index in np.ndindex(times.shape):
        started = time.perf_counter()
        works[index]()
        times[turn, index] = time.perf_counter() - started
    return times.min(axis=0)


def main(quick):
    data, repeats = data_folder(), 1 if quick else 3
    result = transit_od.assign(
        gtfs=data / "feeds/mexico-city.zip",
        date="2018-01-17",
        window="07:00-09:00",
        demand=data / "cases/mexico-city/reference.parquet",
    )
    edges, pairs = result.edges, result.od[result.od["status"] == "assigned"]
    if quick:
        pairs = pairs[pairs["destination"].isin(pairs["destination"].unique()[:64])]
    tail, head, cost, frequency = (
        edges[name].to_numpy(copy=True) for name in ("tail", "head", "cost_min", "frequency")
    )
    places, trips = result.places.set_index("place"), pairs["estimate"].to_numpy(copy=True)
    origin, destination = (
        places.loc[pairs[end], f"{end}_node"].to_numpy(copy=True)
        for end in ("origin", "destination")
    )
    graph, engine = RoutingGraph(tail, head, cost, frequency), Peer(edges, result.places, pairs)
    nodes, targets = 1 + max(tail.max(), head.max()), np.unique(destination)
    backward = csr_array((cost + 1 / frequency + 1e-12, (head, tail)), shape=(nodes, nodes))

    def ours(threads, detour_min):
        found = assign(graph, origin, destination, detour_min=detour_min, threads=threads)
        return found.routes.load(trips, len(tail))

    def floor():
        for first in range(0, len(targets), 50):
            dijkstra(backward, indices=targets[first : first + 50])

    print(f"{nodes:,} nodes, {len(tail):,} edges, {len(targets):,} destinations.\n")
    print_header("threads", "ours, s", "AequilibraE, s", "ratio", "ours with detours, s", "ratio")
    for threads in sorted({1, os.cpu_count() or 1}):
        theirs = partial(engine.assign, threads)
        works = [theirs, partial(ours, threads, 0.0), partial(ours, threads, 5.0)]
        peer, *own = best_seconds(works, repeats)
        ratios = [f"{peer / seconds:.1f}" for seconds in own]
        print_row(threads, f"{own[0]:.2f}", f"{peer:.2f}", ratios[0], f"{own[1]:.2f}", ratios[1])
    print(f"\nSciPy's Dijkstra, one thread: {best_seconds([floor], repeats)[0]:.2f} s.")
    rides = (edges["kind"] == "ride").to_numpy(bool)
    loads, peer_loads = ours(1, 0.0)[rides], engine.assign(threads)[rides]
    print(f"Loads differ by {abs(loads - peer_loads).sum() / peer_loads.sum():.2%} in all.")
    difference = (expected_costs(edges, result.places, pairs) - pairs["cost_min"]).abs().max()
    print(f"Largest difference of expected cost in {len(pairs):,} pairs: {difference:.1e} min.")
    if not difference < 1e-6:
        sys.exit("The expected costs differ.")


if __name__ == "__main__":
    main("--quick" in sys.argv)
