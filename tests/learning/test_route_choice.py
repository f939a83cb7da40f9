"""What an update learned is kept, and carried to another run or another feed."""

import shutil

import pytest

import transit_od
from tests.learning import towns
from tests.samples import ROOT, run
from transit_od.errors import InputError

KEY = ["route_id", "direction_id", "from_stop_id"]


def difference(one, other):
    """The sum of the differences between two results' loads, over the first's."""
    first, second = (each.route_segments.set_index(KEY)["load_after"] for each in (one, other))
    return first.sub(second, fill_value=0).abs().sum() / first.sum()


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1, "gap": 0.1}, {"integer": True}])
def test_a_stored_route_choice_gives_the_updates_loads_again(grid, tram_lovers, tmp_path, options):
    today = grid.update(counts=tram_lovers[0], **options)
    today.write(tmp_path / "today")
    inputs = {"network": grid.network, "demand": today}
    again = transit_od.assign(**inputs, route_choice=tmp_path / "today")
    assert difference(today, again) < 0.02
    assert difference(today, transit_od.assign(**inputs)) > 0.1
    assert again.summary["route_choice"]["share_carried"] == 1


def test_a_new_line_gets_its_modes_weight_and_the_rest_keeps_its_effect(tram_lovers, tmp_path):
    today, stops = tram_lovers[1], ["40", "31", "22", "13", "04"]
    loads = {}
    for name in ("newtram", "newbus"):
        plan = towns.network(tmp_path / name, towns.grid(extra={name: (stops, 9, 10)}))
        planned = transit_od.assign(network=plan, demand=today, route_choice=today)
        loads[name] = planned.route_segments.groupby("route_id")["load_after"].sum()
        carried = planned.summary["route_choice"]
        assert carried["routes_carried"] == carried["routes"] - 1
    assert loads["newtram"]["newtram"] > 1.3 * loads["newbus"]["newbus"] > 0
    before = today.route_segments.groupby("route_id")["load_after"].sum()
    assert loads["newbus"]["tram"] == pytest.approx(before["tram"], rel=0.1)


def test_next_months_update_learns_nothing_and_does_as_well(grid, tram_lovers):
    counts, first = tram_lovers
    second = grid.update(counts=counts, route_choice=first)
    assert "learning" not in second.summary["timings"]
    assert second.summary["settings"]["mode_weights"] == first.summary["settings"]["mode_weights"]
    assert towns.error(second) < 1.1 * towns.error(first)
    again = transit_od.assign(network=grid.network, demand=second, route_choice=second)
    assert difference(second, again) < 0.02


def test_a_result_without_a_route_choice_says_why(grid, tmp_path):
    shutil.unpack_archive(ROOT / "tests/released/folders.tar.xz", tmp_path, filter="data")
    old = tmp_path / "first/update"
    scenario = ROOT / "sample_feeds/spiess_florian/scenario.toml"
    refused = run("assign", scenario, "--route-choice", old, "--out", tmp_path / "out")
    assert refused.exit_code
    assert "format 1" in " ".join(refused.output.split())
    assigned = transit_od.assign(network=grid.network, demand=grid.old)
    with pytest.raises(InputError, match="result of assign"):
        grid.update(counts=towns.gates(grid.truth), route_choice=assigned)
