"""The figures, against values worked out on paper or by SciPy."""

import json
from math import sqrt

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.stats import linregress

from tests.outputs.made_up import CELLS, HOSTILE, made_up_result, without_network
from transit_od.errors import InputError
from transit_od.options.report import ReportOptions
from transit_od.outputs.evidence import evidence
from transit_od.outputs.evidence.measures import agreement, geh
from transit_od.wording import fixed, percent, riders


def figures(result=None, **thresholds):
    found = evidence(result or made_up_result(), ReportOptions(**thresholds))
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    return found


def test_fitted_counts_are_scored_with_a_group_as_one_count():
    # Observed 400, 500, 100, 1000; errors after 40, 160, -60, 200.
    fitted = figures()["fit"]["fitted"]
    assert (fitted["counts"], fitted["mean_observed"]) == (4, 500)
    assert fitted["after"]["rmse"] == approx(sqrt(70_800 / 4))
    assert fitted["after"]["percent_rmse"] == approx(26.608, abs=1e-3)
    assert fitted["after"]["r2"] == approx(1 - 70_800 / 420_000)
    assert fitted["after"]["percent_bias"] == approx(17)
    assert fitted["before"]["rmse"] == approx(sqrt((180**2 + 170**2 + 80**2 + 400**2) / 4))
    assert fitted["reassigned"]["rmse"] == approx(sqrt((20**2 + 100**2 + 60**2 + 100**2) / 4))
    assert {kind: part["counts"] for kind, part in fitted["by_kind"].items()} == {
        "load": 2,
        "boardings": 1,
        "groups": 1,
    }


def test_withheld_counts_are_scored_apart():
    withheld = figures()["fit"]["withheld"]
    assert withheld["counts"] == 2
    assert withheld["after"]["rmse"] == approx(sqrt((100**2 + 10**2) / 2))
    assert withheld["before"]["rmse"] == approx(sqrt((200**2 + 5**2) / 2))
    assert withheld["scaled"]["rmse"] == approx(sqrt((100**2 + 10**2) / 2))


def test_geh_is_on_hourly_flows():
    assert geh(np.array([100.0, 0, 0]), np.array([150.0, 0, 8])) == approx([sqrt(20), 0, 4])
    # An hour has 200, 250, 50 and 500 against 220, 330, 20 and 600: GEH 1.38, 4.70, 5.07, 4.26.
    fitted = figures()["fit"]["fitted"]
    assert fitted["after"]["geh_share"] == 0.75
    assert [count["geh"] for count in fitted["worst"]] == approx([5.07, 4.70, 4.26, 1.38], abs=0.01)
    assert figures(report_geh=4.5)["fit"]["fitted"]["after"]["geh_share"] == 0.5
    assert figures(made_up_result(window_hours=1.0))["fit"]["fitted"]["after"]["geh_share"] == 0.25


@pytest.mark.parametrize(
    ("thresholds", "judged", "share"),
    [
        ({}, 3, 1 / 3),
        ({"report_group_band": 0.2}, 3, 2 / 3),
        ({"report_band": 0.32}, 3, 2 / 3),
        ({"report_min_flow": 50}, 4, 1 / 4),
        ({"report_min_flow": 201}, 2, 0),
        ({"report_min_flow": 501}, 0, None),
    ],
)
def test_bands_judge_only_large_counts_and_are_tighter_for_groups(thresholds, judged, share):
    # The counts are off by 10%, 32%, 60% (a small one) and 20% (the group).
    fitted = figures(**thresholds)["fit"]["fitted"]
    assert (fitted["judged"], fitted["after"]["within_share"]) == (judged, approx(share))


def test_worst_counts_are_named():
    fit = figures()["fit"]
    assert [count["name"] for count in fit["fitted"]["worst"]][:3] == [
        "Boardings, Ferry",
        "Load, Bridge → Castle, route 1",
        "Group river",
    ]
    assert fit["withheld"]["worst"][0]["name"] == f"Load, Castle → {HOSTILE}, route 1"


def test_trend_line_is_scipys():
    random = np.random.default_rng(3)
    given = random.gamma(2, 50, 200)
    modelled = 0.8 * given + random.normal(10, 20, 200)
    line, found = linregress(given, modelled), agreement(given, modelled)
    assert (found["slope"], found["r2_trend"]) == approx((line.slope, line.rvalue**2))


def test_figures_without_meaning_are_none():
    assert agreement(np.full(3, 0.1), np.array([1.0, 2, 3]))["r2"] is None
    assert agreement(np.zeros(2), np.ones(2))["percent_rmse"] is None
    assert set(agreement(np.zeros(0), np.zeros(0)).values()) == {None}


def test_change_is_measured_against_the_raw_and_the_scaled_reference():
    # Cells 100, 200, 50, 50, doubled by growth, became 260, 360, 80, 100.
    change = figures()["change"]
    assert (change["reference_trips"], change["estimate_trips"], change["growth"]) == (600, 1000, 2)
    assert change["scaled"]["cells"]["size"] == 4
    assert change["scaled"]["cells"]["moved_share"] == approx(120 / 800)
    assert change["scaled"]["cells"]["rmse"] == approx(sqrt((60**2 + 40**2 + 20**2) / 4))
    assert change["raw"]["cells"]["moved_share"] == approx(400 / 400)
    assert change["scaled"]["origins"]["moved_share"] == approx((20 + 20) / 800)
    assert change["scaled"]["destinations"]["moved_share"] == approx((60 + 60) / 800)
    assert [cell["estimate"] for cell in change["largest"]["scaled"]] == [260, 360, 80]
    assert [cell["estimate"] for cell in change["largest"]["raw"]] == [260, 360, 100, 80]
    assert change["shifts"][0]["segment_name"] == "Abbey → Castle, route 1"


def test_trip_lengths():
    lengths = figures()["change"]["lengths"]
    assert lengths["mean_km"]["reference"] == approx(950 / 400)
    assert lengths["mean_km"]["estimate"] == approx(1860 / 800)
    bands = zip(lengths["from_km"], lengths["trips"]["estimate"], strict=True)
    assert {start: trips for start, trips in bands if trips} == {1: 100, 2: 340, 3: 360}
    assert lengths["coincidence"]["raw"] == approx((100 + 300 + 360) / (100 + 340 + 400))


def test_what_the_counts_cannot_see():
    unseen = figures()["unseen"]
    assert unseen["uncounted"] == {"cells": 1, "trips": 50, "share": 0.05}
    assert unseen["unreachable"] == {"cells": 1, "trips": 50, "share": 0.05}
    assert unseen["same_place"] == {"cells": 1, "trips": 150, "share": 0.15}
    assert unseen["unmatched"]["reasons"] == [
        {"reason": "unknown stop", "counts": 1, "examples": ["Load, Z"]}
    ]


def test_rounding_error_is_no_uncounted_trip():
    result = made_up_result(cells=[("A", "C", 100, 100, 100, "updated", 2.0, 1e-15)])
    assert figures(result)["unseen"]["uncounted"] == {"cells": 0, "trips": 0, "share": 0}


def test_a_seeded_cell_is_no_growth():
    seeded = ("C", "A", 0, 200, 250, "seeded", 2.0, 0.0)
    found = figures(made_up_result(cells=[*CELLS, seeded]))
    assert found["change"]["growth"] == 2
    assert found["unseen"]["seeded"] == {"cells": 1, "trips": 250, "share": 0.2}


def test_a_result_of_solve_has_no_hourly_figures_or_lengths():
    found = figures(without_network(made_up_result()))
    fitted = found["fit"]["fitted"]
    assert fitted["after"]["rmse"] == approx(sqrt(70_800 / 4))
    assert (fitted["judged"], fitted["after"]["within_share"]) == (4, 0.5)
    assert fitted["after"]["geh_share"] is found["change"]["lengths"] is None
    assert (fitted["worst"][0]["name"], fitted["worst"][0]["geh"]) == ("Segment s2", None)


def test_a_result_without_counts_is_refused():
    result = made_up_result()
    result.counts = None
    with pytest.raises(InputError, match="Run update or solve"):
        figures(result)


@pytest.mark.parametrize("bad", [{"report_band": 25}, {"report_geh": 0}, {"report_min_flow": -1}])
def test_a_bad_threshold_names_its_flag(bad):
    with pytest.raises(InputError, match="--" + next(iter(bad)).replace("_", "-")):
        ReportOptions(**bad)


def test_numbers_are_not_rounded_to_all_or_nothing():
    shares = (0, 1e-5, 0.034, 0.5, 0.996, 0.9999, 1, None)
    assert [percent(share) for share in shares] == [
        *("0%", "<0.1%", "3.4%", "50%", "99.6%", ">99.9%", "100%", "–")
    ]
    assert [fixed(-0.01, 1), riders(0.44), riders(3.0), riders(-1234.6)] == [
        *("0.0", "0.4", "3", "−1,235")
    ]
