from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from tests.assignment.graphs import all_pairs, line_graph, random_graph, textbook_costs
from transit_od.assignment.assign import assign, edge_loads, expected_costs
from transit_od.assignment.graph import RoutingGraph
from transit_od.assignment.strategies import own_bushes

A, X, Y, B = range(4)
SPIESS_FLORIAN = [
    ([A, B], [25], 12),
    ([A, X, Y], [7, 6], 12),
    ([X, Y, B], [4, 4], 30),
    ([Y, B], [10], 6),
]


def test_spiess_and_florians_worked_example():
    graph, rides = line_graph(4, SPIESS_FLORIAN)
    result = assign(graph, np.array([A]), np.array([B]))
    flow = result.routes.load(np.ones(1), len(graph.tail))
    assert result.cost_min == pytest.approx([27.75])
    assert [flow[line[-1]] for line in rides] == pytest.approx([1 / 2, 1 / 2, 1 / 12, 5 / 12])
    assert flow[rides[2][0]] == 0
    assert result.routes.skim(graph.cost_min) == pytest.approx([23.5])


@pytest.mark.parametrize("seed", range(20))
def test_costs_equal_the_textbook_methods(seed):
    graph = random_graph(seed, whole_minutes=seed % 2)
    expected = np.array([textbook_costs(graph, stop)[:12] for stop in range(12)]).T
    origin, destination = (ends[seed % 3 :: 3] for ends in all_pairs(12))
    assert expected_costs(graph, np.arange(12), np.arange(12)) == pytest.approx(expected)
    assert assign(graph, origin, destination).cost_min == pytest.approx(
        expected[origin, destination]
    )


@pytest.mark.parametrize("method", ["strategies", "shortest-paths"])
@pytest.mark.parametrize("seed", range(12))
def test_each_pair_gets_an_acyclic_unit_flow_that_detours_leave_alone(seed, method):
    graph = random_graph(seed, whole_minutes=seed % 2)
    origin, destination = all_pairs(12)
    plain = assign(graph, origin, destination, method=method)
    result = assign(graph, origin, destination, method=method, detour_min=6)
    routes, size = result.routes.proportions(), len(graph.tail)
    assert routes.entry_count() > plain.routes.entry_count()
    demand = np.random.default_rng(seed).random(routes.pair_count)
    for same in (result.routes, routes, own_bushes(routes, graph.tail, graph.head)):
        assert same.load(demand, size) == pytest.approx(plain.routes.load(demand, size))
        assert same.skim(graph.cost_min) == pytest.approx(plain.routes.skim(graph.cost_min))
    ends = zip(origin[result.reachable], destination[result.reachable], strict=True)
    for (first, last), (start, end) in zip(pairwise(routes.start), ends, strict=True):
        edges = routes.edge[first:last]
        own = nx.MultiDiGraph()
        own.add_weighted_edges_from(
            zip(graph.tail[edges], graph.head[edges], routes.proportion[first:last], strict=True)
        )
        assert nx.is_directed_acyclic_graph(own)
        assert nx.ancestors(own, end) | {end} == nx.descendants(own, start) | {start}
        for node in own:
            net = own.out_degree(node, "weight") - own.in_degree(node, "weight")
            assert net == pytest.approx(int(node == start) - int(node == end))


def test_a_detour_may_first_lead_away_from_the_destination():
    graph, rides = line_graph(3, [([0, 2], [10], 10), ([1, 2], [13], 10)], walks=[(0, 1, 1)])
    ends = np.array([0]), np.array([2])
    assert rides[1][0] in assign(graph, *ends, detour_min=4).routes.proportions().edge
    assert rides[1][0] not in assign(graph, *ends, detour_min=3.9).routes.proportions().edge


def test_equally_short_paths_carry_equal_shares():
    lines = [([0, 1], [5], 2), ([1, 2], [5], 2), ([1, 2], [5], 2), ([0, 2], [11], 2)]
    graph, rides = line_graph(3, lines)
    result = assign(graph, np.array([0]), np.array([2]), method="shortest-paths")
    flow = result.routes.load(np.array([3.0]), len(graph.tail))
    assert result.cost_min == pytest.approx([12])
    assert [flow[line[0]] for line in rides] == pytest.approx([2, 1, 1, 1])


def test_a_transfer_that_ties_with_staying_aboard_is_a_shortest_path():
    graph, rides = line_graph(3, [([0, 1, 2], [5, 6], 2), ([1, 2], [5], 2)])
    result = assign(graph, np.array([0]), np.array([2]), method="shortest-paths")
    flow = result.routes.load(np.ones(1), len(graph.tail))
    assert [flow[rides[0][1]], flow[rides[1][0]]] == pytest.approx([0.5, 0.5])


def test_unreachable_pairs_have_no_routes():
    graph, _ = line_graph(4, SPIESS_FLORIAN)
    result = assign(graph, np.array([B, A]), np.array([A, X]))
    assert result.cost_min.tolist() == [np.inf, 13]
    assert result.routes.pair_count == 1
    nothing = np.zeros(0, int)
    assert assign(graph, nothing, nothing).routes.load(np.zeros(0), 3).tolist() == [0, 0, 0]


def test_journeys_of_days_are_still_in_order():
    graph = random_graph(3)
    slow = replace(graph, cost_min=graph.cost_min * 500, frequency=graph.frequency / 500)
    stops = np.arange(12)
    assert expected_costs(slow, stops, stops) == pytest.approx(
        500 * expected_costs(graph, stops, stops)
    )


def test_threads_change_nothing():
    graph = random_graph(1, stop_count=150, line_count=200)
    one, two = (assign(graph, *all_pairs(150), detour_min=5, threads=n).routes for n in (1, 2))
    demand = np.linspace(0, 1, one.pair_count)
    assert np.array_equal(one.load(demand, len(graph.tail)), two.load(demand, len(graph.tail)))


@pytest.mark.parametrize("method", ["strategies", "shortest-paths"])
def test_loads_without_routes_are_those_of_the_routes(method):
    graph, (origin, destination) = random_graph(2, stop_count=90, line_count=40), all_pairs(90)
    demand = np.linspace(0, 1, len(origin))
    found = assign(graph, origin, destination, method=method)
    assert not found.reachable.all()
    one, two = (
        edge_loads(graph, origin, destination, demand, method=method, threads=n) for n in (1, 2)
    )
    assert np.array_equal(one.flow, two.flow)
    assert np.array_equal(one.cost_min, found.cost_min)
    assert one.flow == pytest.approx(found.routes.load(demand[found.reachable], len(one.flow)))


@pytest.mark.parametrize("seed", range(30))
def test_a_graph_of_any_shape_gets_the_textbooks_costs(seed):
    rng = np.random.default_rng(seed)
    tail = np.append(rng.integers(0, 25, 20 + 2 * seed), 24)
    head = np.where(rng.random(len(tail)) < 0.5, (tail + 1) % 25, rng.integers(0, 25, len(tail)))
    frequency = rng.choice([0.1, 0.5, np.inf, np.inf, np.inf, np.inf], len(tail))
    graph = RoutingGraph(tail, head, 1.0 * rng.integers(0, 4, len(tail)), frequency)
    targets = rng.choice(25, 3, replace=False)
    expected = np.array([textbook_costs(graph, node) for node in targets])
    loads = edge_loads(graph, np.tile(np.arange(25), 3), targets.repeat(25), np.ones(75))
    assert loads.cost_min == pytest.approx(expected.ravel())
    net = np.bincount(head, loads.flow, 25) - np.bincount(tail, loads.flow, 25)
    reaches = np.isfinite(expected)
    assert net == pytest.approx(np.bincount(targets, reaches.sum(1), 25) - reaches.sum(0))
