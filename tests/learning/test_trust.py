"""A count is trusted as far as its routes are sure."""

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.learning import towns
from tests.network import feeds
from tests.samples import matrix


def test_riders_on_the_other_of_two_near_equal_routes_leave_the_cells_alone(tmp_path):
    """A to D is a minute quicker by B than by C, and yet half of its riders go by C."""
    legs = {"AB": 10, "BD": 10, "AC": 10, "CD": 11}
    trips = {}
    for leg, minutes in legs.items():
        trips |= feeds.line(leg, f"{leg[0]} 0, {leg[1]} {minutes}", range(0, 120, 10))
    old = matrix(A_D=400, A_B=20, B_D=20, A_C=2, C_D=2)
    counts = pd.DataFrame({"route_id": list(legs), "stop_id": [leg[0] for leg in legs]})
    result = transit_od.update(
        network=towns.network(tmp_path, feeds.tables(trips)),
        reference=old,
        counts=counts.assign(count=[220, 220, 202, 202]),
    )
    cells = old.merge(result.od)
    assert cells["estimate"].to_numpy() == pytest.approx(cells["trips"], rel=0.25, abs=2)
    assert result.route_segments["load_after"].between(180, 240).all()


def test_a_connection_that_the_network_lacks_stays_misfit_and_is_named(grid, tmp_path):
    """The counted spur leads only to a stop that few use, but riders walk on from there."""
    files = towns.grid(extra={"spur": (["44", "far"], 3, 10)})
    files["stops.txt"] += "far,Far,{},{},,\n".format(*feeds.point(6000, 6000))
    network = towns.network(tmp_path, files)
    old, truth = (pd.concat([cells, matrix(**{"00_far": 1.5})]) for cells in (grid.old, grid.truth))
    counts = towns.counted(network, truth)
    counts.loc[(counts["route_id"] == "spur") & (counts["stop_id"] == "44"), "count"] = 400
    inputs = {"network": network, "reference": old, "counts": counts, "seed_places": False}

    result = transit_od.update(**inputs, truth=truth)
    assert result.od.query("destination == 'far'")["estimate"].sum() < 1.5 * 5
    assert result.summary["settings"]["unexplained_routes"] == ["spur"]
    assert any(
        "spur" in text and "count_variance=0.01" in text for text in result.summary["warnings"]
    )
    assert towns.error(result) < 0.8
    advised = transit_od.update(**inputs, count_variance=0.01)
    assert advised.od.query("destination == 'far'")["estimate"].sum() == pytest.approx(400, rel=0.1)


def test_gates_keep_their_trust_beside_loads_on_other_routes(grid, tram_lovers):
    gates, loads = towns.gates(grid.truth), tram_lovers[0]
    alone, beside = (
        grid.update(counts=gates),
        grid.update(counts=[gates, loads], learn_network=False),
    )
    fitted = beside.counts.query("kind != 'load'")
    assert fitted["after"].to_numpy() == pytest.approx(fitted["observed"], rel=0.02)
    assert towns.error(grid.update(counts=[gates, loads])) < 1.1 * towns.error(alone)


def test_noisy_counts_are_trusted_less_than_exact_ones(grid):
    exact = towns.counted(grid.network, grid.truth)
    noise = np.random.default_rng(0).lognormal(0, 0.15, len(exact))
    noisy = exact.assign(count=exact["count"] * noise)
    results = [grid.update(counts=counts) for counts in (exact, noisy)]
    variances = [result.summary["settings"]["count_variance"] for result in results]
    assert variances[1] > 20 * variances[0]
    credulous = grid.update(counts=noisy, count_variance=variances[0])
    assert towns.error(results[1]) < min(0.9, towns.error(credulous))
    assert not results[0].summary["warnings"]
