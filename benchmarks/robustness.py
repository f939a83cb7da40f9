"""Score the defaults where the network is wrong or the counts are noisy, beside Spiess's method.

Usage: ``python benchmarks/robustness.py [--quick] [SEED]``, with TRANSIT_OD_DATA set.

The feeds are real; demand and counts are made up. Each figure is the RMSE to the true matrix over
the old matrix's, so a figure above 1 is worse than doing nothing.
"""

import sys

import numpy as np
import pandas as pd
from cases import data_folder, print_header, print_row, score

import transit_od
from transit_od.assignment.assign import assign
from transit_od.assignment.graph import RoutingGraph

FEEDS = {
    "cairns": "2014-06-11",
    "kl-rail": "2019-01-16",
    "nyc-subway": "2018-07-12",
    "samtrans": "2017-12-12",
    "berlin-subset": "2020-12-08",
}
OTHER_TASTES = {"boarding_penalty": 2, "walk_speed": 1.33, "walk_weight": 1, "walk_radius": 400}
# What riders saw: network options, the spread of their times and headways, the counts' noise.
WORLDS = {
    "the right network, exact counts": ({}, 0.0, 0.0),
    "counts off by 10%": ({}, 0.0, 0.1),
    "slightly other tastes": ({"boarding_penalty": 4, "walk_speed": 1.4}, 0.0, 0.0),
    "quite other tastes": (OTHER_TASTES, 0.0, 0.0),
    "times and headways off by 25%, counts by 5%": ({}, 0.25, 0.05),
}
PLACES = 80


def matrices(places, rng):
    """Return an old matrix, and a truth in which places and cells have grown or shrunk."""
    chosen = rng.choice(places["place"].to_numpy(object), PLACES, replace=False)
    origin, destination = np.nonzero(~np.eye(PLACES, dtype=bool))
    size, growth = rng.lognormal(0, 0.7, PLACES), rng.lognormal(0, 0.2, (2, PLACES))
    old = 4 * size[origin] * size[destination] * rng.lognormal(0, 0.6, len(origin))
    new = 1.1 * old * growth[0, origin] * growth[1, destination] * rng.lognormal(0, 0.2, len(old))
    cells = pd.DataFrame({"origin": chosen[origin], "destination": chosen[destination]})
    return cells.assign(trips=old), cells.assign(trips=new)


def counted_loads(network, truth, spread, noise, rng):
    """Return the loads of the truth on a network whose times and headways are spread."""
    edges, places = network.edges, network.places.set_index("place")
    frequency, factors = edges["frequency"].to_numpy(), rng.lognormal(0, spread, len(edges))
    cost = edges["cost_min"].to_numpy() * np.where(np.isinf(frequency), factors, 1)
    tail, head = edges["tail"].to_numpy(), edges["head"].to_numpy()
    ends = (places.loc[truth[end], f"{end}_node"].to_numpy() for end in ("origin", "destination"))
    found = assign(RoutingGraph(tail, head, cost, frequency * factors), *ends)
    flow = found.routes.load(truth["trips"].to_numpy()[found.reachable], len(edges))
    rides = edges.assign(count=flow)[edges["kind"] == "ride"][["segment_id", "count"]]
    keys = ["route_id", "direction_id", "from_stop_id", "to_stop_id"]
    loads = rides.merge(network.segments).groupby(keys, dropna=False)["count"].sum().reset_index()
    route = pd.factorize(loads["route_id"])[0]
    loads["count"] *= rng.lognormal(0, noise, route.max() + 1)[route]
    loads["count"] *= rng.lognormal(0, noise / 2, len(loads))
    return loads.rename(columns={"from_stop_id": "stop_id"})


def ratios(name, world, seed):
    """Return our error and Spiess's, each over the old matrix's."""
    (options, spread, noise), rng = world, np.random.default_rng(seed)
    feed = {"gtfs": data_folder() / f"feeds/{name}.zip", "date": FEEDS[name]}
    feed["window"] = "07:00-09:00"
    network = transit_od.build_network(**feed, **options)
    reference, truth = matrices(network.places, rng)
    counts = counted_loads(network, truth, spread, noise, rng)
    for method in ("oda", "spiess"):
        inputs = {"reference": reference, "counts": counts, "truth": truth}
        before, after = score(transit_od.update(**feed, **inputs, method=method).summary)
        yield after / before


def main(feeds, seed):
    print_header("what riders and counters saw", "ours, mean", "worst", "Spiess, mean", "worst")
    for label, world in WORLDS.items():
        found = np.array([list(ratios(name, world, seed)) for name in feeds])
        print_row(label, *(f"{f(column):.2f}" for column in found.T for f in (np.mean, np.max)))


if __name__ == "__main__":
    seeds = [int(word) for word in sys.argv[1:] if word.isdigit()] or [1]
    main(list(FEEDS)[: 1 if "--quick" in sys.argv else None], seeds[0])
