import datetime as dt
from dataclasses import fields

import pytest

from tests.samples import TOWN
from transit_od.errors import InputError
from transit_od.options.commands import COMMANDS, GROUPS, OPTIONS, option_names
from transit_od.scenario import load_settings

BASE = 'gtfs = "feed.zip"\ndate = 2025-03-12\nwindow = "07:00-09:00"\ncounts = "a.csv"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, command="update", **given):
        (tmp_path / "scenario.toml").write_text(BASE + text, encoding="utf-8-sig")
        return load_settings(command, tmp_path / "scenario.toml", given)

    return load


def test_paths_are_relative_to_the_file(load, tmp_path):
    settings = load('validation = ["v/1.csv", "/data/2.csv"]\nout = "results"')
    assert settings.inputs.counts == (str(tmp_path / "a.csv"),)
    assert settings.inputs.validation == (str(tmp_path / "v/1.csv"), str(tmp_path / "/data/2.csv"))
    assert settings.run.out == str(tmp_path / "results")
    assert settings.inputs.date == dt.date(2025, 3, 12)


def test_a_keyword_beats_the_file_which_beats_the_preset(load):
    text = 'preset = "paper"\nbounds = [0.5, 2]\nwalk-radius = 100\nwalk_speed = 1'
    settings = load(text, walk_radius=200, counts=["b.csv"])
    assert (settings.network.walk_radius, settings.network.walk_speed) == (200, 1)
    assert (settings.model.bounds, settings.model.objective) == ((0.5, 2), "absolute")
    assert settings.inputs.counts == ("b.csv",)


def test_the_opposite_flag_is_a_key_too(load):
    model = load('preset = "paper"\nsoft-counts = true', continuous=True).model
    assert (model.hard_counts, model.integer) == (False, False)


def test_none_takes_back_what_the_file_set(load):
    assert load('reference = "old.csv"', reference=None).inputs.reference is None


def test_a_synthetic_reference_does_not_grow_unless_told_to():
    def growth(**given):
        return load_settings("update", TOWN, given).model.growth

    assert (growth(), growth(reference=None), growth(reference=None, growth=2)) == ("auto", 1, 2)


def test_one_file_serves_every_command(load, tmp_path):
    assert "epsilon" not in load("epsilon = 0.1", "network").values()
    assert load('reference = "old.csv"', "assign").inputs.demand == str(tmp_path / "old.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("walk_raduis = 1", "has no option 'walk_raduis'. Did you mean 'walk_radius'"),
        ("[network]\nwalk_radius = 1", r"section \[network\]"),
        ("walk_radius = 1\nwalk-radius = 2", "twice"),
        ('walk_radius = "far"', "--walk-radius is 'far'"),
        ("reference = 3", "--reference is 3. Give a path"),
        ('reference = ["a.csv", "b.csv"]', "--reference takes one"),
        ('reference = ""', "--reference is ''"),
        ("threads = 0", "--threads is 0"),
        ('write_matrix = ["xls"]', "csv, omx"),
        ('zones = "C:\\data"', "not valid TOML.*line 5"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="update needs --date, --window, --counts"):
        load_settings("update", None, {"gtfs": "feed.zip"})
    with pytest.raises(InputError, match=r"Cannot read nowhere\.toml"):
        load_settings("update", "nowhere.toml", {})


def test_each_option_is_declared_once_and_has_a_command():
    declared = [field.name for group in GROUPS.values() for field in fields(group)]
    assert sorted(declared) == sorted(OPTIONS)
    assert {name for command in COMMANDS for name in option_names(command)} == set(OPTIONS)
