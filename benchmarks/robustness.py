"""Score the defaults where the network is wrong or the counts are noisy, beside Spiess's method.

Usage: ``python benchmarks/robustness.py [--quick] [--no-peers] [SEED ...]``, with TRANSIT_OD_DATA
set.

The feeds are real; demand and counts are made up. Each figure is the RMSE to the true matrix over
the old matrix's, so a figure above 1 is worse than doing nothing.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from cases import costs_alone, data_folder, print_header, print_row, score

import transit_od
from transit_od.assignment.assign import edge_loads
from transit_od.assignment.graph import RoutingGraph
from transit_od.network.earth import distance_m

PEAK, DAY = "07:00-09:00", "04:00-28:00"
FEEDS = {
    "cairns": ("2014-06-11", PEAK),
    "kl-rail": ("2019-01-16", PEAK),
    "nyc-subway": ("2018-07-12", PEAK),
    "samtrans": ("2017-12-12", PEAK),
    "berlin-subset": ("2020-12-08", PEAK),
    "porto-alegre": ("2019-05-02", DAY),
    "hart-tampa": ("2018-07-19", DAY),
}
PLACES = 80


class World(NamedTuple):
    """What riders saw, and how well they were counted."""

    options: tuple = ()
    spread: float = 0.0
    noise: float = 0.0
    link: bool = False


OTHER_COSTS = {"boarding_penalty": 2, "walk_speed": 1.33, "walk_weight": 1, "walk_radius": 400}
OTHER_RULES = {"boarding_penalty": 10, "walk_radius": 200}
WORLDS = {
    "the right network, exact counts": World(),
    "counts off by 10%": World(noise=0.1),
    "slightly other costs": World((("boarding_penalty", 4), ("walk_speed", 1.4))),
    "quite other costs": World(tuple(OTHER_COSTS.items())),
    "times and headways off by 25%, counts by 5%": World(spread=0.25, noise=0.05),
    "dear changes, short walks, times off by 20%": World(tuple(OTHER_RULES.items()), spread=0.2),
    "a connection that the network lacks": World(link=True),
}


def matrices(places, rng):
    """Return an old matrix, and a truth in which places and cells have grown or shrunk."""
    chosen = rng.choice(places["place"].to_numpy(object), PLACES, replace=False)
    origin, destination = np.nonzero(~np.eye(PLACES, dtype=bool))
    size, growth = rng.lognormal(0, 0.7, PLACES), rng.lognormal(0, 0.2, (2, PLACES))
    old = 4 * size[origin] * size[destination] * rng.lognormal(0, 0.6, len(origin))
    new = 1.1 * old * growth[0, origin] * growth[1, destination] * rng.lognormal(0, 0.2, len(old))
    cells = pd.DataFrame({"origin": chosen[origin], "destination": chosen[destination]})
    return cells.assign(trips=old), cells.assign(trips=new)


def with_link(graph, network, flow, rng):
    """Join two stops that are 0.7 to 3 km apart in two minutes, the busier the likelier."""
    rides = network.edges["kind"] == "ride"
    stops = network.stops
    busy = pd.Series(flow)[rides].groupby(network.edges["stop_id"]).sum()
    chance = np.sqrt(busy.reindex(stops["stop_id"], fill_value=0).to_numpy())
    points = stops.get_coordinates().to_numpy()
    while True:
        ends = rng.choice(len(stops), 2, p=chance / chance.sum())
        if 700 < distance_m(points[ends[:1]], points[ends[1:]])[0] < 3000:
            more = ends, ends[::-1], [2.0, 2.0], [np.inf, np.inf]
            return RoutingGraph(*map(np.append, vars(graph).values(), more))


def counted_loads(network, truth, world, rng):
    """Return the loads of the truth on the riders' network, as the counters saw them."""
    edges, places = network.edges, network.places.set_index("place")
    frequency, factors = edges["frequency"].to_numpy(), rng.lognormal(0, world.spread, len(edges))
    cost = edges["cost_min"].to_numpy() * np.where(np.isinf(frequency), factors, 1)
    tail, head = edges["tail"].to_numpy(), edges["head"].to_numpy()
    graph = RoutingGraph(tail, head, cost, frequency * factors)
    ends = [places.loc[truth[end], f"{end}_node"].to_numpy() for end in ("origin", "destination")]
    flow = edge_loads(graph, *ends, truth["trips"]).flow
    if world.link:
        flow = edge_loads(with_link(graph, network, flow, rng), *ends, truth["trips"]).flow
    rides = edges.assign(count=flow[: len(edges)])[edges["kind"] == "ride"][["segment_id", "count"]]
    keys = ["route_id", "direction_id", "from_stop_id", "to_stop_id"]
    loads = rides.merge(network.segments).groupby(keys, dropna=False)["count"].sum().reset_index()
    route = pd.factorize(loads["route_id"])[0]
    loads["count"] *= rng.lognormal(0, world.noise, route.max() + 1)[route]
    loads["count"] *= rng.lognormal(0, world.noise / 2, len(loads))
    return loads.rename(columns={"from_stop_id": "stop_id"})


def ratios(name, world, seeds, peers=True):
    """Return, for each seed, our error, Spiess's, and his on the learned network."""
    date, window = FEEDS[name]
    feed = {"gtfs": data_folder() / f"feeds/{name}.zip", "date": date, "window": window}
    network = transit_od.build_network(**feed, threads=1)
    real = transit_od.build_network(**feed, **dict(world.options)) if world.options else network
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        reference, truth = matrices(real.places.query("kind != 'unserved'"), rng)
        counts = transit_od.match_counts(
            network=network, counts=counted_loads(real, truth, world, rng), threads=1
        )
        inputs = {"network": network, "reference": reference, "counts": counts, "truth": truth}
        inputs |= {"threads": 1, "ranges": False, "desire_lines": 0}
        results = [transit_od.update(**inputs)]
        if peers:
            results += [
                transit_od.update(**inputs, method="spiess", route_choice=choice)
                for choice in (None, costs_alone(results[0]))
            ]
        found.append([after / before for before, after in (score(r.summary) for r in results)])
    return found


def main(feeds, seeds, peers):
    cases = list(product(feeds[::-1], WORLDS))  # The slowest first.
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(ratios, name, WORLDS[label], seeds, peers) for name, label in cases]
        found = dict(zip(cases, (job.result() for job in jobs), strict=True))
    for window in dict.fromkeys(FEEDS[name][1] for name in feeds):
        names = [name for name in feeds if FEEDS[name][1] == window]
        print(f"\n{', '.join(names)}; {window}; mean (worst)\n")
        others = ["Spiess", "Spiess, learned network"] * peers
        print_header("what riders and counters saw", "ours", *others)
        for label in WORLDS:
            columns = np.vstack([found[name, label] for name in names]).T
            print_row(label, *(f"{column.mean():.2f} ({column.max():.2f})" for column in columns))


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    seeds = [int(word) for word in sys.argv[1:] if word.isdigit()] or [1, 2, 3][: 1 if quick else 3]
    main(list(FEEDS)[: 1 if quick else None], seeds, "--no-peers" not in sys.argv)
