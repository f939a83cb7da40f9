import dataclasses
import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tests.network.feeds import cost, journey, line, network, tables
from transit_od.assignment.assign import expected_costs
from transit_od.notes import Notes

RULES = (
    "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id,to_route_id,"
    "from_trip_id,to_trip_id\n"
)
# A metre takes a second, and nothing else has a cost: a journey costs its minutes.
PLAIN = {"walk_speed": 1, "walk_circuity": 1, "walk_weight": 1, "boarding_penalty": 0}
NO_WAIT = PLAIN | {"wait_factor": 1e-9}
STARTS = (0, 30, 60, 90, 150)


def hub(folder, rules, notes=None, **options):
    """R and S end at M. T and U leave G, 2 minutes' walk away, and V leaves K, halfway there."""
    stops = {"M": (0, 0), "K": (60, 0), "G": (120, 0)}
    stops |= {name: (0, 3000 * far) for far, name in enumerate("ABXYZ", 1)}
    calls = {"R": "A 0, M 10", "S": "B 0, M 10", "T": "G 0, X 10", "U": "G 0, Y 10"}
    trips = line("V", "B 0, K 10, Z 20", STARTS)
    for route, text in calls.items():
        trips |= line(route, text, STARTS)
    rows = [row + "," * (7 - row.count(",")) for row in rules.splitlines()]
    files = tables(trips, stops, transfers=RULES + "\n".join(rows))
    return network(folder, files, notes=notes, **(NO_WAIT | options))


def each_trip(rule, starts=STARTS):
    return "".join(rule.format(start) + "\n" for start in starts)


@pytest.mark.parametrize(
    ("rules", "minutes", "said"),
    [
        ("M,G,2,480", [8, 8, 1], None),
        ("M,G,3,", [np.inf, np.inf, 1], None),
        ("M,G,2,480,R,T", [8, 2, 1], None),
        ("M,G,3,,S,", [2, 2, 1], None),
        ("M,G,3,\nM,G,2,30,,U", [np.inf, 0.5, 1], None),
        ("M,G,3,,R,T\n" + each_trip("M,G,2,300,,,R{0},T{0}"), [5, 2, 1], None),
        ("M,G,3,,,,R150,\nM,G,2,900,,,R150,T150", [2, 2, 1], None),
        ("M,G,3,,,,R1,", [2, 2, 1], "1 trip (R1) missing from trips.txt"),
        ("M,G,3,,,,R0,T30", [2, 2, 1], "half of a line's trips or fewer are left out, at 1 stop"),
        (each_trip("M,G,3,,,,R{0},", STARTS[:3]), [np.inf, np.inf, 1], "hold for all of them"),
    ],
)
def test_a_rule_holds_for_those_it_names_whichever_way_they_walk(tmp_path, rules, minutes, said):
    notes = Notes()
    net = hub(tmp_path, rules, notes)
    assert [cost(net, "A", end) - 20 for end in "XYZ"] == pytest.approx(minutes, abs=1e-3)
    assert cost(net, "A", "M") == pytest.approx(10)
    assert cost(net, "A", "G") == pytest.approx(12)
    assert len(notes.repairs) == bool(said), notes.repairs
    assert all(said in repair for repair in notes.repairs)


def test_a_time_to_change_at_one_stop_spares_those_who_ride_on_or_start_there(tmp_path):
    trips = line("R", "A 0, M 10, B 20", STARTS) | line("S", "M 0, X 10", STARTS)
    trips |= line("T", "M 0, X 10", STARTS)
    net = network(tmp_path, tables(trips, transfers=RULES + "M,M,2,240\nM,M,2,60,R,S"), **PLAIN)
    assert (cost(net, "A", "B"), cost(net, "M", "X")) == pytest.approx((15 + 20, 7.5 + 10))
    # Four minutes make both lines available, which halves the wait.
    assert cost(net, "A", "X") == pytest.approx(15 + 10 + 4 + 7.5 + 10)


def quickest(net, rules):
    """Every pair's minutes, on a graph that spells out each change from line to line."""
    stops = net.stops["stop_id"]
    foot = nx.DiGraph()
    foot.add_nodes_from(stops)
    foot.add_weighted_edges_from(
        (stops[a], stops[b], t) for a, b, t, _ in net.walks.itertuples(False)
    )
    walk = dict(nx.all_pairs_dijkstra_path_length(foot))
    rides = list(net.segments[["route_id", "from_stop_id", "to_stop_id"]].itertuples(False, None))
    graph = nx.DiGraph()
    for start, end in itertools.product(stops, stops):
        graph.add_edge(("from", start), ("to", end), weight=walk[start].get(end, np.inf))
    for ride, stop in itertools.product(rides, stops):
        graph.add_edge(("from", stop), ride, weight=walk[stop].get(ride[1], np.inf) + 3)
        graph.add_edge(ride, ("to", stop), weight=walk[ride[2]].get(stop, np.inf))
    for one, other in itertools.product(rides, rides):
        on_foot = walk[one[2]].get(other[1], np.inf)
        general = rules.get((one[2], other[1], "", ""), on_foot)
        change = rules.get((one[2], other[1], one[0], other[0]), general)
        graph.add_edge(one, other, weight=3 + (0 if (one[0], one[2]) == other[:2] else change))
    found = dict(nx.all_pairs_dijkstra_path_length(graph))
    return np.array([[found["from", a].get(("to", b), np.inf) for b in stops] for a in stops])


@pytest.mark.parametrize("seed", range(3))
def test_random_rules_are_never_got_round_at_any_radius(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stops = {f"{a}{b}": (3000 * a + 110 * b, rng.integers(40)) for a in range(5) for b in range(3)}
    calls = {f"R{n}": [f"{a}{rng.integers(3)}" for a in rng.permutation(5)[:3]] for n in range(8)}
    trips = {}
    for route, (one, two, three) in calls.items():
        trips |= line(route, f"{one} 0, {two} 3, {three} 6", [0])
    visits = [(stop, route) for route, called in calls.items() for stop in called]
    rules = {
        (a, b, *((r, s) if rng.random() < 0.5 else ("", ""))): rng.choice([0.5, 4, 9, np.inf])
        for (a, r), (b, s) in itertools.product(visits, visits)
        if a[0] == b[0] and rng.random() < 0.35
    }
    text = "".join(
        f"{a},{b},{'3,' if t == np.inf else f'2,{60 * t:.0f}'},{r},{s}\n"
        for (a, b, r, s), t in rules.items()
    )
    wide = network(tmp_path, tables(trips, stops, transfers=RULES + text), **NO_WAIT)
    served = wide.places[wide.places["kind"] == "stop"]
    ends = served["origin_node"].to_numpy(), served["destination_node"].to_numpy()
    for radius in (0, 150, 300):
        net = wide.with_options(dataclasses.replace(wide.options, walk_radius=radius))
        assert expected_costs(net.graph, *ends) == pytest.approx(quickest(net, rules), abs=1e-3)
        masked = wide.edges[wide.edges["reach_m"] <= radius].reset_index(drop=True)
        pd.testing.assert_frame_equal(net.edges, masked)
        assert (net.edges["reach_m"] > 0).is_monotonic_increasing


@pytest.mark.parametrize(
    "other", [{"boarding_penalty": 3, "wait_weight": 2, "walk_radius": 70}, {"walk_speed": 2}]
)
def test_other_options_give_the_network_that_they_would_build(tmp_path, other, caplog):
    rules = "M,G,2,480,R,T\nM,G,3,,,,R0,U30"
    net, built = hub(tmp_path, rules), hub(tmp_path, rules, **other)
    caplog.clear()
    pd.testing.assert_frame_equal(net.with_options(built.options).edges, built.edges)
    assert not caplog.records


@pytest.mark.parametrize(
    ("pathways", "rules", "there", "back"),
    [
        ("P,N,1,,120,\nN,Q,1,,,100", None, 3, 3),
        ("P,Q,0,600,,\nQ,N,0,60,,\nN,P,0,30,,", None, 10, 1.5),
        ("P,Q,0,600,,\nP,E,1,60,,\nQ,F,1,60,,", None, 10, 3),
        ("P,Q,1,360,,", "S,S,2,120\nQ,P,2,420", 6, 7),
    ],
)
def test_pathways_give_the_time_between_platforms(tmp_path, pathways, rules, there, back):
    stops = {"A": (-5000, 0), "Z": (5000, 0), "K": (0, 9), "S": (0, 0, "", 1)}
    stops |= {"P": (0, 0, "S"), "Q": (0, 0, "S"), "N": (None, None, "S", 3)}
    stops |= {"E": (0, 30, "S", 2), "F": (0, -30, "S", 2)}
    trips = line("R", "A 0, P 10, A 20", [0]) | line("T", "Z 0, Q 10, Z 20", [0])
    trips |= line("V", "K 0, A 90", [0])
    header = "from_stop_id,to_stop_id,is_bidirectional,traversal_time,length,stair_count\n"
    files = tables(trips, stops, pathways=header + pathways, transfers=rules and RULES + rules)
    net = network(tmp_path, files, **NO_WAIT)
    assert (cost(net, "A", "Z"), cost(net, "Z", "A")) == pytest.approx((20 + there, 20 + back))
    assert net.entrances.to_dict() == dict.fromkeys("EFN", "S")
    used = journey(net, "A", "Z")[1].groupby("kind")["flow"].sum()
    assert used[["board", "alight", "access", "egress"]].tolist() == [2, 2, 1, 1]
