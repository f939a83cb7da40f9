from itertools import combinations, permutations

import numpy as np
import pytest

from tests.demand import towns
from tests.network import feeds
from transit_od.demand import candidates
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.pipeline.counters import from_counts

LINE = "ABCDEFGH"
SIZE = dict(zip(LINE, (90, 20, 30, 60, 10, 40, 20, 50), strict=True))


def gravity(per_minute):
    return {
        (a, b): SIZE[a] * SIZE[b] * np.exp(-per_minute * 4 * abs(ord(a) - ord(b)))
        for a, b in permutations(LINE, 2)
    }


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return towns.network(tmp_path_factory.mktemp("feed"), R=LINE)


def prior(net, rows, notes=None, transfer_rate=None):
    made = from_counts(net, towns.counts(rows, net), None, None, transfer_rate, notes or Notes())
    return made.cells.set_index(["origin", "destination"])["reference"].sort_index()


@pytest.mark.parametrize("per_minute", [0.02, 0.12])
@pytest.mark.parametrize("kinds", [("entries", "exits"), ("boardings", "alightings")])
def test_a_gravity_matrix_is_recovered_from_its_counts(net, per_minute, kinds):
    truth, notes = gravity(per_minute), Notes()
    found = prior(net, towns.line_counts(LINE, truth, "load", *kinds), notes)
    assert found.to_dict() == pytest.approx(truth, rel=0.05)
    assert "synthetic" in notes.warnings[0]


def test_trip_ends_alone_are_met(net):
    truth = towns.matrix(gravity(0.05))
    found = prior(net, towns.line_counts(LINE, gravity(0.05), "entries", "exits"))
    for end in ("origin", "destination"):
        expected = truth.groupby(end)["trips"].sum().to_numpy()
        assert found.groupby(end).sum().to_numpy() == pytest.approx(expected, rel=1e-3)


def test_loads_alone_are_nearly_met(net):
    rows = towns.line_counts(LINE, gravity(0.05), "load")
    loads = [row[3] for row in towns.line_counts(LINE, prior(net, rows).to_dict(), "load")]
    assert loads == pytest.approx([row[3] for row in rows], rel=0.15)


def test_a_single_count_sets_the_level_and_is_warned_of(net):
    notes = Notes()
    found = prior(net, [("load", "D", "E", 500)], notes)
    assert found.loc["A":"D", "E":"H"].sum() == pytest.approx(500)
    assert "8 of the 8 stops lack counts" in notes.warnings[0]


def test_a_stop_for_each_direction_sends_riders_that_way(tmp_path):
    east, west = ["e0", "e1", "e2", "e3"], ["w3", "w2", "w1", "w0"]
    stops = {stop: (1000 * int(stop[1]), 20 * (stop[0] == "w")) for stop in east + west}
    trips = {key: calls for key, calls in towns.both_ways(E=east, W=west).items() if key[-1] == "0"}
    net = feeds.network(tmp_path, feeds.tables(trips, stops))
    rows = [("boardings", stop, None, 30) for stop in east[:-1] + west[:-1]]
    assert set(prior(net, rows).index) == {*combinations(east, 2), *combinations(west, 2)}


def test_transfers_are_not_trips(tmp_path):
    net = towns.network(tmp_path, R="AX", S="XB")
    rows = [
        ("boardings", "A", None, 100),
        ("boardings", "X", None, 100),
        ("boardings", "B", None, 0),
    ]
    rows += [("alightings", s, None, n) for s, n in (("A", 0), ("X", 100), ("B", 100))]
    found = prior(net, rows)
    boardings = found.sum() + found["A", "B"]
    assert boardings == pytest.approx(200)
    assert found.sum() < 200


def test_transfers_are_deterred_where_the_counts_show_few(tmp_path, monkeypatch):
    lines = {"R": "ABCD", "S": "DEFG"}
    net, rows = towns.network(tmp_path, **lines), []
    for line in lines.values():
        rows += towns.line_counts(line, dict.fromkeys(permutations(line, 2), 100), "load")
    for stop in "ABCDEFG":
        rows += [(kind, stop, None, 600 if stop == "D" else 300) for kind in ("entries", "exits")]

    def across():
        return prior(net, rows).loc[list("ABC"), list("EFG")].sum()

    deterred = across()
    monkeypatch.setattr("transit_od.demand.prior.PER_CHANGE", ())
    assert deterred < 0.7 * across()
    for rate in (0.0, 0.2):
        found = prior(net, rows, transfer_rate=rate)
        changes = sum(trips for pair, trips in found.items() if min(pair) < "D" < max(pair))
        assert changes / (found.sum() + changes) == pytest.approx(rate, abs=0.005)


def test_zones_are_the_places_where_there_are_some(tmp_path):
    net = towns.network(tmp_path, zones=towns.zones(a=0, d=3000, h=7000, far=50_000), R=LINE)
    truth = dict.fromkeys(permutations("ADH", 2), 100)
    found = prior(net, towns.line_counts(LINE, truth, "boardings", "alightings", "load"))
    assert found.to_dict() == pytest.approx(dict.fromkeys(permutations("adh", 2), 100), rel=0.05)


def test_a_large_network_gets_a_repeatable_sample_of_pairs(net, monkeypatch):
    monkeypatch.setattr(candidates, "MAX_EMPTY_PAIRS", 40)
    monkeypatch.setattr(candidates, "BLOCK_CELLS", 20)
    truth = gravity(0.05)
    rows = towns.line_counts(LINE, truth, "entries", "exits", "load")
    found = prior(net, rows)
    assert len(found) == 40
    assert found.sum() == pytest.approx(sum(truth.values()))
    assert found.equals(prior(net, rows))


def test_no_riders_is_an_error(net):
    with pytest.raises(InputError, match="no count above zero"):
        prior(net, [("load", "A", "B", 0)])


def test_a_stop_served_only_after_the_window_leaves_the_decay_alone(tmp_path):
    late = feeds.line("Late", "H 0, I 30, J 34", [110])
    net = feeds.network(tmp_path, feeds.tables(towns.both_ways(R=LINE) | late))
    truth = gravity(0.12)
    rows = towns.line_counts(LINE, truth, "load", "entries", "exits")
    found = prior(net, [*rows, ("entries", "I", None, 300), ("exits", "J", None, 300)])
    assert found["I", "J"] == pytest.approx(300, rel=0.2)
    assert found["A", "B"] / found["A", "G"] == pytest.approx(
        truth["A", "B"] / truth["A", "G"], rel=0.3
    )
