"""Counts are trusted as far as their routes are sure, and their counters sound."""

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.learning import towns
from tests.network import feeds
from tests.samples import TOWN, matrix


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


@pytest.fixture(scope="module")
def exact(grid):
    """The grid's true gates and loads."""
    return towns.gates(grid.truth), towns.counted(grid.network, grid.truth)


def scaled(counts, factor, rows=True):
    return counts.assign(count=counts["count"] * np.where(rows, factor, 1))


@pytest.mark.parametrize("level", [0.85, 1.0, 1.1])
def test_loads_off_in_level_are_scaled_to_the_gates_and_their_file_is_named(
    grid, exact, level, tmp_path
):
    scaled(exact[1], level).to_csv(tmp_path / "buses.csv", index=False)
    result = grid.update(counts=[exact[0], tmp_path / "buses.csv"])
    (loads,) = (s for s in result.summary["count_errors"]["sources"] if s["kind"] == "load")
    assert loads["level"] == pytest.approx(level, abs=0.01)
    assert towns.error(result) < towns.error(grid.update(counts=exact[0]))
    assert ["buses.csv" in text for text in result.summary["warnings"]] == [True] * (level != 1)
    fitted = result.counts.query("kind == 'load'")
    assert fitted["observed"].sum() == pytest.approx(fitted["count"].sum() / level, rel=0.01)


def test_one_source_alone_shows_no_level(grid, exact):
    result = grid.update(counts=scaled(exact[1], 0.85))
    assert [source["level"] for source in result.summary["count_errors"]["sources"]] == [None]
    assert result.od["estimate"].sum() == pytest.approx(0.85 * grid.truth["trips"].sum(), rel=0.02)


@pytest.mark.parametrize("factor", [0, 10], ids=["dead", "swollen"])
@pytest.mark.parametrize(
    ("which", "broken", "what", "named"),
    [
        (1, "route_id == 'row2'", "route", "route row2 "),
        (
            1,
            "route_id == 'col1' & stop_id == '12' & direction_id == '0'",
            "segment",
            "at 12, route",
        ),
        (0, "stop_id == '31'", "stop", "stop 31 "),
    ],
    ids=["route", "segment", "gate"],
)
def test_a_broken_counter_is_set_aside_and_named(grid, exact, which, broken, what, named, factor):
    rows = exact[which].eval(broken).to_numpy(bool)
    result = grid.update(counts=scaled(exact[which], factor, rows))
    (fault,) = result.summary["count_errors"]["set_aside"]
    assert (fault["what"], fault["counts"]) == (what, rows.sum())
    assert named in result.summary["warnings"][0]
    assert (result.counts["role"] != "fit").sum() == rows.sum()
    assert towns.error(result) < 0.8


def test_swapped_directions_and_a_transposed_matrix_are_named(grid):
    """In a peak, four times as many go east as west."""
    old, truth = (
        cells.assign(trips=cells["trips"] * np.where(cells["origin"] < cells["destination"], 4, 1))
        for cells in (grid.old, grid.truth)
    )
    links = transit_od.assign(network=grid.network, demand=truth).route_segments
    loads = links[["route_id", "to_stop_id"]].assign(
        stop_id=links["from_stop_id"], count=links["load_after"]
    )
    swapped, rows = loads.copy(), loads["route_id"] == "row2"
    swapped.loc[rows, ["stop_id", "to_stop_id"]] = loads.loc[rows, ["to_stop_id", "stop_id"]].values
    result = grid.update(reference=old, truth=truth, counts=swapped)
    assert "swapped: route row2 " in result.summary["warnings"][0]
    assert towns.error(result) < 0.8

    wrong = old.rename(columns={"origin": "destination", "destination": "origin"})
    inputs = {"reference": wrong, "truth": truth, "counts": loads}
    assert "`transpose" in grid.update(**inputs).summary["warnings"][0]
    assert not grid.update(**inputs, transpose=True).summary["warnings"]


def test_reruns_on_unchanged_counts_do_not_drift():
    network = transit_od.build_network(TOWN)
    inputs = {"network": network, "counts": transit_od.match_counts(TOWN, network=network)}
    first = result = transit_od.update(TOWN, **inputs, ranges=False)
    for _ in range(6):
        inputs |= {"reference": result, "route_choice": result}
        result = transit_od.update(**inputs, ranges=False)
    assert result.od["estimate"].sum() == pytest.approx(first.od["estimate"].sum(), rel=0.005)
