"""Small routing graphs, and the textbook assignment to compare with."""

import heapq

import numpy as np

from transit_od.assignment.graph import RoutingGraph


def line_graph(stop_count, lines, walks=(), penalty=0.0):
    """Return a graph of lines (stops, minutes, headway), and each line's ride edges."""
    edges, rides, node = [], [], stop_count
    for stops, minutes, headway in lines:
        rides.append([])
        for k, time in enumerate(minutes):
            rides[-1].append(len(edges))
            edges += [
                (node + k, node + k + 1, time, np.inf),
                (stops[k], node + k, penalty, 2 / headway),
                (node + k + 1, stops[k + 1], 0.0, np.inf),
            ]
        node += len(stops)
    edges += [(tail, head, time, np.inf) for tail, head, time in walks]
    tail, head, cost, frequency = np.array(edges, float).T
    return RoutingGraph(tail.astype(int), head.astype(int), cost, frequency), rides


def random_graph(seed, stop_count=12, line_count=8, whole_minutes=False):
    """Return a made-up network with loops and walks; with whole minutes, many ties and zeros."""
    rng = np.random.default_rng(seed)

    def minutes(size=None):
        return rng.integers(0, 4, size) if whole_minutes else rng.uniform(0.5, 8, size)

    lines = []
    for _ in range(line_count):
        stops = rng.integers(0, stop_count, rng.integers(2, 7))
        lines.append((stops, minutes(len(stops) - 1), rng.choice([4, 6, 10, 20])))
    walks = [(*rng.choice(stop_count, 2, replace=False), 2 * minutes()) for _ in range(stop_count)]
    walks += [(head, tail, time) for tail, head, time in walks[::2]]
    return line_graph(stop_count, lines, walks, penalty=rng.choice([0.0, 2.0]))[0]


def all_pairs(stop_count):
    return np.nonzero(~np.eye(stop_count, dtype=bool))


def textbook_costs(graph, destination):
    """Spiess and Florian's labels as they describe them: edges taken in order of cost."""
    size = 1 + max(graph.tail.max(), graph.head.max())
    label, combined = np.full(size, np.inf), np.zeros(size)
    label[destination] = 0
    queue = [(graph.cost_min[e], e) for e in np.flatnonzero(graph.head == destination)]
    heapq.heapify(queue)
    done = set()
    while queue:
        key, edge = heapq.heappop(queue)
        node, frequency = graph.tail[edge], graph.frequency[edge]
        if edge in done:
            continue
        done.add(edge)
        if key >= label[node]:
            continue
        if np.isinf(frequency):
            label[node] = key
        else:
            before = combined[node] * label[node] if combined[node] else 1.0
            label[node] = (before + frequency * key) / (combined[node] + frequency)
        combined[node] += frequency
        for entering in np.flatnonzero(graph.head == node):
            heapq.heappush(queue, (label[node] + graph.cost_min[entering], entering))
    return label
