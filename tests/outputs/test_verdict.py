"""The verdict says what the figures show, and warns of what they do not."""

import re

import geopandas as gpd
import pytest

from tests.outputs.made_up import made_up_result, point
from transit_od.options.report import ReportOptions
from transit_od.outputs.digest import digest
from transit_od.outputs.evidence import evidence
from transit_od.outputs.report import render_report

STEADY = [("A", "C", 100, 100, 105, "updated", 2.0, 0.0)]


def counts(role, before, after, *, reassigned=None, observed=100, size=20):
    values = (observed, before, after if reassigned is None else reassigned, after)
    return [("load", "A", "B", None, None, role, row, *values) for row in range(size)]


GOOD = counts("fit", 150, 101) + counts("validation", 150, 110)


def judge(rows=GOOD, cells=STEADY, limits=None, **summary):
    result = made_up_result(counts=rows, cells=cells, **{"repairs": [], **summary})
    found = evidence(result, limits or ReportOptions())
    result.summary["evidence"] = found
    assert f'"lead">{found["verdict"][0]}</p>' in render_report(result)
    return found["verdict"], " ".join(found["cautions"])


def test_a_good_update_has_no_caution_yet_fit_is_still_no_proof():
    verdict, cautions = judge()
    assert cautions == ""
    assert verdict[0] == "The updated matrix predicts withheld counts better than the old one."
    assert (
        "20 counts withheld from the fit, the error (%RMSE) fell from 50.0% to 10.0%" in verdict[1]
    )
    assert "from 50.0% to 1.0%. That is no proof" in verdict[2]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (counts("fit", 150, 100), "has had no independent test"),
        (counts("fit", 150, 100), "No count was withheld"),
        (counts("fit", 150, 140), "fits its counts poorly"),
        (counts("fit", 150, 100) + counts("validation", 110, 120), "worse than the old one"),
        (counts("fit", 150, 100) + counts("validation", 110, 120), "rose from 10.0% to 20.0%"),
        (counts("fit", 150, 100) + counts("validation", 110, 90), "about as well as"),
        (counts("fit", 150, 100) + counts("validation", 150, 149), "no better than"),
        (counts("fit", 150, 100) + counts("validation", 190, 140), "error is still large"),
        (counts("fit", 150, 100) + counts("validation", 150, 100, size=3), "weak test"),
        (counts("fit", 150, 100, reassigned=140), "has an error of 40.0%"),
        (counts("fit", 150, 100) + counts("validation", 150, 100, reassigned=150), "but only with"),
        (counts("fit", 9, 4, observed=0), "(RMSE, in passengers) fell from 9.0 to 4.0"),
        (counts("unmatched", None, None), "No count could be fitted"),
        (GOOD + counts("unmatched", None, None, size=10), "10 counts (20%) could not be used"),
    ],
)
def test_warnings_about_the_counts(rows, warning):
    assert warning in judge(rows)[1]


@pytest.mark.parametrize(
    ("cell", "warning"),
    [
        (("A", "D", 100, 100, 200, "updated", 3.0, 0.0), "moved a lot"),
        (("A", "D", 105, 105, 105, "updated", 3.0, 1.0), "50% cross no fitted count"),
        (("A", "Z", 105, 105, 105, "unreachable", None, None), "50% have no route"),
        (("A", "D", 0, 105, 105, "seeded", 3.0, 0.0), "50% are to or from places"),
    ],
)
def test_warnings_about_the_matrix(cell, warning):
    assert warning in judge(cells=[*STEADY, cell])[1]


def test_growth_is_not_a_matrix_bent_out_of_shape_nor_to_the_updates_credit():
    halved = [("A", "C", 200, 100, 100, "updated", 2.0, 0.0)]
    verdict, cautions = judge(counts("fit", 220, 100) + counts("validation", 220, 110), halved)
    assert cautions == verdict[0]
    assert verdict[0].endswith("but plain scaling does as well.")
    assert verdict[1].endswith("gives 10.0%.")


def test_a_synthetic_reference_is_named_in_the_first_sentence():
    verdict, cautions = judge(synthetic_reference=True)
    assert verdict[0].startswith("The synthetic matrix")
    assert "modelled, not observed" in cautions


def test_a_guess_is_no_before_and_what_was_assumed_of_transfers_is_said():
    assumed = {"synthetic_reference": True, "from_counts": {"transfer_rate_source": "assumed"}}
    result = made_up_result(counts=GOOD, cells=STEADY, **assumed)
    result.stops["transfers_after"] = 25.0
    found = result.summary["evidence"] = evidence(result, ReportOptions())
    said = "105 journeys make 600 boardings, of which 25% are changes of vehicle. That share is an"
    assert said in " ".join(found["cautions"])
    page = render_report(result).partition("<script")[0]
    assert not re.search("Before|Trips went|old figures", page)


def test_faulty_counters_qualify_the_verdict_and_the_first_screen():
    def judged(level=1.01, set_aside=()):
        source = {"source": "apc.csv", "kind": "load", "level": level, "counts": 20}
        source |= {"anchor": level is None, "corrected": level == 0.9}
        errors = {"sources": [source], "set_aside": list(set_aside)}
        result = made_up_result(counts=GOOD, cells=STEADY, count_errors=errors)
        found = evidence(result, ReportOptions())
        return found["verdict"][0], found["overview"], render_report(result)

    headline, overview, page = judged()
    assert (headline, overview["standing"]) == (judge()[0][0], "Passed its test")
    assert "1% high" in page
    assert "cannot be told" in judged(None)[2]
    headline, overview, _ = judged(0.9)
    assert headline.endswith("1 source of counts ran high or low.")
    assert "riders on board in apc.csv run 10% low" in overview["points"][1]
    dead = {"name": "stop A", "route_id": None, "stop_id": "A", "source": "a", "cause": "gross"}
    headline, overview, page = judged(
        set_aside=[dead | {"counts": 3, "counted": 0, "expected": 900}]
    )
    assert headline.endswith("but 3 counts had to be set aside.")
    assert overview["standing"] == "Needs checking"
    assert "Abbey: 0 counted, where 900 were expected" in overview["points"][1]
    assert '<a href="#stop=A">Abbey</a>' in page


def test_an_unproved_epsilon_and_a_lost_truth_are_owned_up_to():
    accuracy = {"pairs": 1, "rmse_reference": 1.0, "rmse_estimate": 2.0}
    run = {"epsilon_is_smallest": False, "accuracy": accuracy}
    assert "ε" not in judge(**run)[1]
    cautions = judge(**run, options={"epsilon": "search"})[1]
    assert "ε = 0.1, is not proved" in cautions
    assert "from 1.00 to 2.00" in cautions


def test_thresholds_move_the_verdict():
    cautions = judge(limits=ReportOptions(report_poor_fit=5, report_large_change=0.01))[1]
    assert "still large" in cautions
    assert "moved a lot" in cautions


@pytest.mark.parametrize("trips", [(0, 0, 0), (0, 0, 5), (5, 0, 0)])
def test_an_empty_matrix_still_gets_a_verdict(trips):
    verdict, _ = judge(cells=[("A", "C", *trips, "updated", 2.0, 0.0)])
    assert any(text.startswith(f"Trips went from {trips[0]} to {trips[2]}") for text in verdict)


def test_a_cell_that_changed_beyond_belief_is_in_the_headline():
    steady = [("A", "C", 9000, 9000, 9000, "updated", 2.0, 0.0)]
    small, guess = ("A", "B", 0.1, 0.1, 5, "updated", 1, 0), ("B", "D", 0, 1, 90, "seeded", 1, 0)
    assert "fits its counts" in judge(counts("fit", 150, 101), [*steady, small, guess])[0][0]
    for old, new in ((2, 200), (200, 2)):
        cells = [*steady, ("A", "D", old, old, new, "updated", 2.0, 0.0)]
        verdict, cautions = judge(counts("fit", 150, 101), cells)
        assert verdict[0] == "The updated matrix needs checking: 1 cell changed beyond belief."
        assert f"went from {old} to {new} trips" in cautions
        assert judge(GOOD, cells)[0][0].endswith("but 1 cell changed beyond belief.")


@pytest.mark.parametrize("role", ["fit", "unmatched"])
def test_a_counted_place_that_went_unfitted_is_in_the_headline(role):
    rows = counts("fit", 9000, 9000, observed=9000, size=200)
    place = ("entries", "D", None, None, None, role, 999)
    verdict, cautions = judge([*rows, (*place, 300, 0, 0, 0)])
    assert verdict[0] == "The updated matrix needs checking: 1 counted place went unfitted."
    assert "300 counted and 0 modelled" in cautions
    assert "fits its counts" in judge([*rows, (*place, 3, 0, 0, 0)])[0][0]


def test_a_small_station_is_not_lost_in_a_whole_day():
    station = ("entries", "D", None, None, None, "unmatched", 0, 200, 0, 0, 0)
    result = made_up_result(counts=[station], cells=STEADY)
    result.summary["window_hours"] = 24
    assert evidence(result, ReportOptions())["failures"]["places"]["size"] == 1


@pytest.mark.parametrize("place", ["station", "zone"])
def test_riders_who_use_another_stop_of_the_same_place_are_no_failure(place):
    swapped = [
        ("entries", stop, None, None, None, "fit", row, observed, 0, 0, 300 - observed)
        for row, (stop, observed) in enumerate((("B", 300), ("F", 0)))
    ]
    result = made_up_result(counts=swapped, cells=STEADY)
    assert evidence(result, ReportOptions())["failures"]["places"]["size"] == 2
    if place == "station":
        result.stops["parent_station"] = result.stops["stop_id"].map({"B": "S", "F": "S"})
    else:
        result.zones = gpd.GeoDataFrame({"zone_id": ["A", "C"]}, geometry=[*map(point, "BD")])
    assert evidence(result, ReportOptions())["failures"]["places"]["size"] == 0


@pytest.mark.parametrize(("elsewhere", "failures"), [(20, 1), (280, 0)])
def test_a_zones_riders_may_be_modelled_at_its_uncounted_stops(elsewhere, failures):
    count = ("entries", "B", None, None, None, "fit", 0, 300, 0, 0, 20)
    result = made_up_result(counts=[count], cells=STEADY)
    result.zones = gpd.GeoDataFrame({"zone_id": ["A", "C"]}, geometry=[*map(point, "BD")])
    result.stops["origins_after"] = result.stops["stop_id"].map({"B": 20, "F": elsewhere})
    assert evidence(result, ReportOptions())["failures"]["places"]["size"] == failures


def test_a_route_that_no_matrix_explains_is_named_with_its_worst_count():
    rows = [
        *counts("fit", 9000, 9000, observed=9000),
        ("load", "B", "C", "1", None, "fit", 50, 9000, 8000, 8000, 8000),
        ("load", "E", "F", None, None, "fit", 51, 50, 30, 30, 30),
    ]
    result = made_up_result(counts=rows, cells=STEADY, settings={"unexplained_routes": ["2"]})
    found = result.summary["evidence"] = evidence(result, ReportOptions())
    assert found["verdict"][0] == "The updated matrix needs checking: 1 route could not be fitted."
    assert "route <i>Ring</i>: 50 counted and 30 modelled" in found["cautions"][1]
    assert "<small>Load, Elm $5 $6 → Ferry</small>" in render_report(result)
    assert "explains the counts of route <i>Ring</i>" in digest(result.summary)
    gates = judge(rows, settings={"unexplained_routes": [], "unexplained_counts": 2})[0][0]
    assert gates.endswith("2 counts could not be fitted.")
