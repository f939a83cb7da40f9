"""Riders who respond and vehicles that fill, against published and hand-worked answers."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from scipy.optimize import brentq

import transit_od
from tests.network.feeds import DATE, line, point, tables, write
from tests.samples import TOWN, matrix, town

WHEN = {"date": DATE, "window": "07:00-08:00", "wait_factor": 1, "boarding_penalty": 0}
CEPEDA = {"capacity": 20, "crowding_power": 0.2, "discomfort": 0}


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Cepeda, Cominetti and Florian's: an express 16 times an hour, and a local 6 times."""
    trips = line("express", "A 0, C 24", [0]) | line("local", "A 0, B 20, C 40", [0])
    periods = "trip_id,start_time,end_time,headway_secs\n"
    periods += "express0,05:00:00,10:00:00,225\nlocal0,05:00:00,10:00:00,600\n"
    feed = write(tmp_path_factory.mktemp("cepeda") / "feed", tables(trips, frequencies=periods))
    return transit_od.build_network(gtfs=feed, **WHEN)


def assigned(network, riders, **options):
    return transit_od.assign(network=network, demand=matrix(A_C=riders, A_B=10, B_C=10), **options)


def on_express(result):
    return result.routes.set_index("route_id").loc["express", "boardings_after"]


def minutes(result):
    return result.od.set_index(["origin", "destination"]).loc[("A", "C"), "cost_min"]


@pytest.mark.parametrize(("riders", "express", "cost"), [(100, 84.3, 40.02), (350, 260.5, 97.36)])
def test_the_published_example(network, riders, express, cost):
    result = assigned(network, riders, **CEPEDA)
    assert (on_express(result), minutes(result)) == pytest.approx((express, cost), rel=0.003)
    assert result.route_segments["load_factor"][0] == pytest.approx(express / 320, rel=0.003)
    assert result.summary["crowding"]["gap"] < 1e-3
    assert result.summary["warnings"] == []


def test_a_nearly_full_line_follows_the_formula_and_is_uncomfortable(network):
    result = assigned(network, 425, capacity=["bus=20"], crowding_power=4, discomfort=0.5)

    def shares(express):
        full = express / 320, (435 - express) / 120
        return full, [rate * (1 - x**4) for rate, x in zip((16 / 60, 6 / 60), full, strict=True)]

    def unfair(express):
        return express / 425 - shares(express)[1][0] / sum(shares(express)[1])

    express = brentq(unfair, 315.1, 319.9)
    (first, second), (fast, slow) = shares(express)
    cost = (1 + fast * 24 * (1 + first**2 / 2) + slow * 40 * (1 + second**2 / 2)) / (fast + slow)
    assert (on_express(result), minutes(result)) == pytest.approx((express, cost), rel=0.01)


def test_demand_beyond_all_capacity_is_carried_and_named(network):
    result = assigned(network, 5000, capacity={"express": 20, "local": 10})
    assert result.route_segments["load_after"][:2].sum() == pytest.approx(5010)
    assert result.od["cost_min"].max() < 2000
    assert "route local from A to B" in result.summary["warnings"][0]
    with pytest.raises(transit_od.InputError, match=r"'tram'.*'express', 'local'"):
        assigned(network, 1, capacity="tram=3")


def test_an_update_starts_from_the_crowded_network(network):
    counts = pd.DataFrame({"route_id": ["express"], "stop_id": ["A"], "count": [84.2]})
    given = {"network": network, "counts": counts, "reference": matrix(A_C=100, A_B=10, B_C=10)}
    result = transit_od.update(**given, **CEPEDA, learn_network=False, ranges=False, growth=1)
    assert result.route_segments["load_before"][0] == pytest.approx(84.2, abs=0.3)
    assert result.od["estimate"].sum() == pytest.approx(120, abs=0.5)


def test_riders_respond_and_the_appraisal_counts_them(network):
    today = assigned(network, 100)
    plan = [{"kind": "speed", "route": "express", "factor": 0.5}]
    plan += [{"kind": "headway", "route": "local", "minutes": 5}]
    planned = transit_od.assign(network=network, plan=plan, demand=today, elasticity=-1)
    # From A to C took 3.75 + 24 minutes. The local alone now takes 5 + 40, and the express is
    # no longer worth boarding. The other two trips go from 10 + 20 to 5 + 20.
    after = {"AC": 100 * 27.75 / 45, "AB": 12, "BC": 12}
    od = planned.od.set_index(planned.od["origin"] + planned.od["destination"])
    assert od["estimate"].to_dict() == pytest.approx(after)

    boxes = [shapely.Point(point(east)).buffer(0.001) for east in (0, 1000)]
    zones = {"zone_id": ["1", "2"], "Side": ["west", "east"], "poor": [0.25, 1.0]}
    zones = gpd.GeoDataFrame(zones, geometry=boxes, crs=4326)
    result = transit_od.compare(today, planned, by="side", zones=zones)
    appraisal = result.summary["comparison"]["appraisal"]
    hours = 16 * 24 / 60 + 6 * 40 / 60
    saved = {"west": (11 * 5 - (100 + after["AC"]) / 2 * 17.25) / 60, "east": 11 * 5 / 60}
    expected = {"vehicle_hours": hours, "vehicle_km": 6 * 2, "hours_saved": sum(saved.values())}
    expected |= {"riders_gained": 4, "riders_lost": 100 - after["AC"], "riders_rerouted": 100}
    expected["riders_per_added_hour"] = (after["AC"] - 96) / hours
    assert {name: appraisal[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert result.groups.set_index("group")["hours_saved"].to_dict() == pytest.approx(saved)
    shares = transit_od.compare(today, planned, by="poor", zones=zones).groups
    assert shares["trips_before"].tolist() == [110 / 4 + 10, 110 * 3 / 4]
    assert result.rides["riders_before"].sum() == 120


def test_demand_and_crowding_settle_together(network):
    today = assigned(network, 350, **CEPEDA)
    plan = [{"kind": "remove", "route": "local"}]
    planned = transit_od.assign(network=network, plan=plan, demand=today, elasticity=-1, **CEPEDA)
    spent = 350 * minutes(today)
    riders = brentq(lambda n: n * (24 + 3.75 / (1 - (n / 320) ** 0.2)) - spent, 1, 319)
    assert on_express(planned) == pytest.approx(riders, rel=0.005)


def test_an_empty_plan_and_roomy_vehicles_change_nothing():
    given = {"demand": town(), "route_choice": town()}
    plain = transit_od.assign(TOWN, **given)
    same = transit_od.assign(TOWN, **given, plan=[], elasticity=-1)
    assert same.od["estimate"].tolist() == pytest.approx(plain.od["estimate"].tolist(), rel=1e-3)
    assert same.summary["warnings"] == []
    roomy = transit_od.assign(TOWN, **given, capacity=1e9).segments["load_after"]
    assert roomy.tolist() == pytest.approx(plain.segments["load_after"].tolist(), abs=0.01)


def test_a_result_of_another_window_or_a_bare_matrix_is_noticed(network):
    feed, today = network.summary["options"]["gtfs"], assigned(network, 100)
    later = transit_od.assign(gtfs=feed, demand=today, **WHEN | {"window": "08:00-08:30"})
    assert "is a result for 07:00-08:00" in later.summary["warnings"][0]
    with pytest.raises(transit_od.InputError, match="a matrix alone"):
        assigned(network, 100, elasticity=-0.5)
