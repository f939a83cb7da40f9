"""What the first and the second release (commits 77e4ce6 and 0db174f) promised.

``released/first.json`` and ``second.json`` list their names. ``released/folders.tar.xz`` holds the
Spiess-Florian sample with two zones and made-up counts, and the folders that each release wrote
from it, with the inputs' paths made relative.
"""

import inspect
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import transit_od
from tests.samples import SPIESS_FLORIAN, contents
from transit_od.cli import cli
from transit_od.scenario import load_options

RELEASED = Path(__file__).with_name("released")
RELEASES = ("first", "second")
FUNCTIONS = {"network": "build_network", "counts": "match_counts"}


@pytest.fixture
def folders(tmp_path):
    shutil.unpack_archive(RELEASED / "folders.tar.xz", tmp_path, filter="data")
    return tmp_path


@pytest.mark.parametrize("release", RELEASES)
def test_names_keywords_scenario_keys_and_flags_are_all_there(tmp_path, release):
    interface = json.loads((RELEASED / f"{release}.json").read_text())
    assert set(interface["names"].split()) <= set(transit_od.__all__)
    assert set(interface["result"].split()) <= set(dir(transit_od.Result))
    for command, text in interface["keywords"].items():
        names, function = set(text.split()), getattr(transit_od, FUNCTIONS.get(command, command))
        assert names <= inspect.signature(function).parameters.keys()
        (tmp_path / "s.toml").write_text("".join(f"{name} = 1\n" for name in names))
        assert names == load_options(command, tmp_path / "s.toml", {}).keys()
    for command, text in interface["flags"].items():
        flags = {flag for p in cli.commands[command].params for flag in p.opts + p.secondary_opts}
        assert set(text.split()) <= flags


def test_arguments_by_position_or_name_none_and_opposites():
    options = {"continuous": True, "no_seed_places": True, "epsilon": None}
    chosen = transit_od.update(scenario=SPIESS_FLORIAN, **options).summary["options"]
    assert (chosen["integer"], chosen["seed_places"], chosen["epsilon"]) == (False, False, 1)
    leading = {
        "solve": ["problem", "scenario"],
        "demo": ["out"],
        "run_batch": ["batch", "out"],
        "run_study": ["out"],
        **{name: ["scenario"] for name in ("update", "assign", *FUNCTIONS.values())},
    }
    for name, names in leading.items():
        parameters = inspect.signature(getattr(transit_od, name)).parameters.values()
        assert [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD] == names


@pytest.mark.parametrize("release", RELEASES)
def test_every_folder_opens_whole_and_can_be_written_again(folders, release):
    stored = [path.parent for path in (folders / release).rglob("summary.json")]
    stored.remove(folders / release / "batch")
    assert len(stored) == {"first": 8, "second": 10}[release]
    for number, folder in enumerate(stored):
        result = transit_od.open_result(folder)
        for name in set(result.summary["tables"]) - {"riders"}:
            table = pd.read_parquet(folder / f"{name}.parquet").drop(
                columns="bbox", errors="ignore"
            )
            assert getattr(result, name).shape == table.shape
        assert repr(result)
        assert result._repr_html_()
        assert contents(result.write(folders / str(number))).keys() == contents(folder).keys()


@pytest.mark.parametrize(("release", "trips"), [("first", 144), ("second", 147)])
def test_an_update_serves_every_command_and_is_updated_in_place(folders, release, trips):
    folder, scenario = folders / release / "update", folders / "scenario.toml"
    old = transit_od.open_result(folder)
    assert old.select_link(from_stop_id="A")["flow"].item() == trips
    assert old.select_link(route_id="2")["flow"].item() == old.routes["boardings_after"][1]
    later = transit_od.assign(scenario, window="09:00-10:00")
    assert transit_od.combine(folder, later).od["estimate"].item() == trips + 120
    change = transit_od.compare(folder, transit_od.assign(scenario), out=folders / "change").od
    assert (change["reference"].item(), change["estimate"].item()) == (trips, 120)
    again = transit_od.update(scenario, reference=folder, out=folder)
    assert again.od["reference"].item() == trips
    assert not [*folder.glob("*edited*"), *folder.glob("matrix.csv")]


def test_a_route_choice_gives_the_loads_that_it_gave(folders):
    update, then = folders / "second/update", transit_od.open_result(folders / "second/carried")
    now = transit_od.assign(folders / "scenario.toml", demand=update, route_choice=update)
    assert now.segments["load_after"].tolist() == pytest.approx(
        then.segments["load_after"].tolist()
    )


@pytest.mark.parametrize("release", RELEASES)
def test_a_batch_is_still_a_dataset_and_can_be_run_again(folders, release):
    out = folders / release / "batch"
    before = pd.read_parquet(out / "od")
    index = transit_od.run_batch(folders / "batch.toml", out)
    assert index["outcome"].tolist() == ["done", "done"]
    assert pd.read_parquet(out / "od")["window"].tolist() == before["window"].tolist()
    assert not list(out.rglob("*edited*"))


def test_a_problem_folder_has_the_same_optimum(folders):
    result = transit_od.solve(folders / "first/problem", preset="paper")
    assert (result.status, result.summary["objective"]) == ("optimal", 8)
