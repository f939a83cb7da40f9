"""Costs are learned from counts that were made with other costs."""

import pandas as pd
import pytest

import transit_od
from tests.learning import towns
from tests.network import feeds


@pytest.fixture(scope="module")
def hate_changing(grid, tmp_path_factory):
    theirs = towns.network(tmp_path_factory.mktemp("theirs"), towns.grid(), boarding_penalty=20)
    return towns.counted(theirs, grid.truth)


def test_learning_finds_that_riders_avoid_changes_and_gives_a_better_matrix(grid, hate_changing):
    learned = grid.update(counts=hate_changing)
    unlearned = grid.update(counts=hate_changing, learn_network=False)
    assert learned.summary["settings"]["boarding_penalty"] > 9
    assert unlearned.summary["settings"]["learned"] == []
    assert towns.error(learned) < min(0.7, towns.error(unlearned))


def test_a_mode_that_riders_like_weighs_less(tram_lovers):
    settings = tram_lovers[1].summary["settings"]
    weight = settings["mode_weights"]["tram"] * settings["route_weights"].get("tram", 1)
    assert weight == pytest.approx(4 / 7, rel=0.25)


def test_an_option_that_was_given_is_kept_even_at_its_default(grid, hate_changing, tmp_path):
    feed = feeds.write(tmp_path, towns.grid())
    at_once = {"gtfs": feed, **towns.WHEN, "boarding_penalty": 5}
    built = {"network": transit_od.build_network(**at_once)}
    for options in (at_once, built):
        result = transit_od.update(**options, reference=grid.old, counts=hate_changing)
        assert result.summary["settings"]["boarding_penalty"] == 5
        assert "boarding_penalty" not in result.summary["settings"]["learned"]


def test_counts_that_route_choice_cannot_affect_teach_nothing(grid):
    settings = grid.update(counts=towns.gates(grid.truth)).summary["settings"]
    assert (settings["learned"], settings["mode_weights"]) == ([], {})


@pytest.mark.parametrize("options", [{"method": "spiess"}, {"preset": "paper", "epsilon": 0.1}])
def test_the_paper_and_the_peers_learn_nothing(tmp_path, options):
    trips = feeds.line("R", "A 0, B 10, C 20", range(0, 120, 10))
    trips |= feeds.line("S", "A 0, C 25", range(0, 120, 10))
    result = transit_od.update(
        network=towns.network(tmp_path, feeds.tables(trips)),
        reference=pd.DataFrame({"origin": ["A"], "destination": ["C"], "trips": [100]}),
        counts=pd.DataFrame({"route_id": ["S"], "stop_id": ["A"], "count": [55]}),
        **options,
    )
    assert "learning" not in result.summary["timings"]


def test_neither_threads_nor_the_truth_nor_validation_counts_change_the_answer(grid, tram_lovers):
    counts, first = tram_lovers
    wild = towns.gates(grid.old).assign(count=1.0)
    second = grid.update(counts=counts, truth=None, validation=wild, threads=3)
    assert second.od["estimate"].tolist() == first.od["estimate"].tolist()
    pd.testing.assert_frame_equal(second.route_choice, first.route_choice)
