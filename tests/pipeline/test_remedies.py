"""A run that is refused, or warned of, goes through without that message once it is put right."""

import pandas as pd
import pytest

import transit_od
from tests.counts.agency import build
from tests.samples import loads, matrix

OLD, LOAD = matrix(**{"1_2": 10, "1_3": 20}), loads(**{"1": 36}).assign(to_stop_id="2")
TAPS = pd.DataFrame({"time": "07:10", "card_id": ["a", "b"], "stop_id": "1", "exit_stop_id": "3"})


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return build(tmp_path_factory.mktemp("remedies"))


def said(**inputs):
    """Return whether an update ran, and its warnings or its error."""
    try:
        return True, " ".join(transit_od.update(**inputs).summary["warnings"])
    except transit_od.InputError as error:
        return False, str(error)


@pytest.mark.parametrize(
    ("mistake", "advice", "remedy"),
    [
        ({"counts": TAPS, "reference": None}, "give that table as", {"reference": TAPS}),
        ({"reference": None, "reference_sample": 30}, "Give both", {"reference": OLD}),
        ({"holdout": 0.9}, "too few. Leave it out", {"holdout": None}),
        ({"bounds": (0.5, 1, 2)}, "two", {"bounds": (0.5, 2)}),
        ({"method": "spiess", "write_model": "lp"}, "Leave out", {"write_model": None}),
        ({"count_aliases": {"x": ["1", "2"]}}, "Keep one", {"count_aliases": {"x": "1"}}),
        ({"matrix_columns": {"n": "m"}}, "Put our name first", {"matrix_columns": {}}),
        ({"counts": [{"sheet": "a"}]}, "has no file", {"counts": [{"file": LOAD}]}),
    ],
)
def test_an_update(network, mistake, advice, remedy):
    inputs = {"network": network, "reference": OLD, "counts": LOAD} | mistake
    assert advice in said(**inputs)[1]
    ran, warnings = said(**inputs | remedy)
    assert ran, warnings
    assert advice not in warnings


@pytest.mark.parametrize(
    ("role", "cause"),
    [
        ("reference", "has no matrix"),
        ("counts", "has no counts"),
        ("route_choice", "no route choice"),
    ],
)
def test_a_result_that_lacks_what_it_is_given_for(network, role, cause):
    ran, error = said(**{"network": network, "reference": OLD, "counts": LOAD, role: network})
    assert not ran
    assert cause in error


def test_results_of_another_window_are_not_mixed_without_a_word(network, tmp_path):
    later = build(tmp_path, "09:00-10:00")
    counted = transit_od.match_counts(network=later, counts=LOAD)
    assert "Match them again" in said(network=network, reference=OLD, counts=counted)[1]
    assert said(network=later, reference=OLD, counts=counted) == (True, "")
    before, after = (transit_od.assign(network=net, demand=OLD) for net in (network, later))
    assert "The windows differ" in transit_od.compare(before, after).summary["warnings"][0]
