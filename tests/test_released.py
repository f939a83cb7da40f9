"""What the first release (commit 77e4ce6) promised.

``released/interface.json`` lists its names. ``released/folders.zip`` holds its ``update`` of the
Spiess-Florian sample, with the inputs' paths made relative, and one of its problem folders.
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
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
FUNCTIONS = {"network": "build_network", "counts": "match_counts"}


@pytest.fixture
def folders(tmp_path):
    shutil.unpack_archive(RELEASED / "folders.zip", tmp_path)
    return tmp_path


def test_names_keywords_scenario_keys_and_flags_are_all_there(tmp_path):
    assert set(INTERFACE["names"].split()) <= set(transit_od.__all__)
    assert set(INTERFACE["result"].split()) <= set(dir(transit_od.Result))
    for command, text in INTERFACE["keywords"].items():
        names, function = set(text.split()), getattr(transit_od, FUNCTIONS.get(command, command))
        assert names <= inspect.signature(function).parameters.keys()
        (tmp_path / "s.toml").write_text("".join(f"{name} = 1\n" for name in names))
        assert names == load_options(command, tmp_path / "s.toml", {}).keys()
    for command, text in INTERFACE["flags"].items():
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


def test_an_output_folder_opens_whole_and_can_be_written_and_updated_in_place(folders):
    folder = folders / "update"
    result = transit_od.open_result(folder)
    for name in set(result.summary["tables"]) - {"riders"}:
        assert len(getattr(result, name)) == len(pd.read_parquet(folder / f"{name}.parquet"))
    assert (result.od["estimate"].item(), result.status) == (144, result.summary["status"])
    assert result.select_link(from_stop_id="A")["flow"].item() == 144
    assert result.summary["evidence"]["verdict"][0] in result._repr_html_()
    assert contents(result.write(folders / "copy")).keys() == contents(folder).keys()

    again = transit_od.update(SPIESS_FLORIAN, reference=folder, out=folder)
    assert again.od["reference"].item() == 144
    assert not [*folder.glob("*edited*"), *folder.glob("matrix.csv")]


def test_a_problem_folder_opens_whole_and_has_the_same_optimum(folders):
    assert len(transit_od.open_result(folders / "problem").reference) == 12
    result = transit_od.solve(folders / "problem", preset="paper")
    assert (result.status, result.summary["objective"]) == ("optimal", 8)
