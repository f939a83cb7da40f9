import json
import math
import shutil

import geopandas as gpd
import pandas as pd
import pytest

from tests.samples import SAMPLES, SPIESS_FLORIAN, WU_LAM, contents, run, run_python
from transit_od.cli import cli
from transit_od.pipeline import feed, fit

PROBLEM = SAMPLES / "wu_lam" / "problem"


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """The folder of an earlier run, with a file of its user's."""
    out = tmp_path_factory.mktemp("earlier")
    assert run("update", SPIESS_FLORIAN, "--out", out).exit_code == 0
    (out / "notes.txt").write_text("mine")
    return out


def test_help_imports_nothing_heavy():
    code = """
import sys
from transit_od.cli import cli
for command in ([], *([name] for name in cli.commands)):
    cli([*command, "--help"], standalone_mode=False)
print("loaded:", *sorted({"numpy", "pandas", "pyarrow", "rich", "numba"} & sys.modules.keys()))
"""
    printed = run_python(code).stdout
    assert printed.count("Usage:") == len(cli.commands) + 1
    assert printed.splitlines()[-1] == "loaded:"


def test_every_command_that_computes_takes_threads():
    for name, command in cli.commands.items():
        assert name == "select-link" or "threads" in [param.name for param in command.params]


def test_the_demo_ends_nearer_the_truth_and_can_be_run_again(tmp_path):
    done = run("demo", "--out", tmp_path, "--threads", 1)
    assert done.exit_code == 0, done.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    old, new = (summary["accuracy"][f"rmse_{name}"] for name in ("reference", "estimate"))
    assert new < 0.8 * old
    assert f"{old:.2f} for the old matrix, {new:.2f} for the new" in done.stdout
    [note] = summary["warnings"] + summary["repairs"]
    assert "coverage" in note
    od = pd.read_parquet(tmp_path / "od.parquet")
    both = od.merge(pd.read_parquet(tmp_path / "town" / "truth.parquet"), validate="1:1")
    scaled = both["reference"] * both["trips"].sum() / both["reference"].sum()
    assert math.dist(both["estimate"], both["trips"]) < 0.7 * math.dist(scaled, both["trips"])
    assert (od["estimate"] % 1 == 0).all()
    assert gpd.read_parquet(tmp_path / "route_segments.parquet")["load_after"].max() > 0

    scenario = tmp_path / "town" / "scenario.toml"
    scenario.write_text(scenario.read_text() + "# My note.\n")
    copied = contents(tmp_path / "town")
    assert "scenario.toml has changed" in run("demo", "--out", tmp_path, "--threads", 1).stderr
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "od.parquet"), od)
    assert run("network", scenario, "--out", tmp_path).exit_code == 0
    assert contents(tmp_path / "town") == copied


def test_what_a_compiled_library_prints_stays_out_of_the_json(tmp_path):
    code = """
import os, transit_od.cli, transit_od.pipeline.fit as fit
solve = fit.solve
fit.solve = lambda *args, **options: os.write(1, b"a banner") and solve(*args, **options)
transit_od.cli.main()
"""
    done = run_python(code, "solve", PROBLEM, WU_LAM, "--out", tmp_path, "--json")
    assert (json.loads(done.stdout)["status"], done.stderr) == ("optimal", "a banner")


def test_flags_alone_run_an_update_and_json_is_the_summary(tmp_path):
    folder = SPIESS_FLORIAN.parent
    done = run(
        *("update", "--gtfs", folder / "gtfs", "--date", "20250312", "--window", "07:00-09:00"),
        *("--reference", folder / "reference.csv", "--counts", folder / "counts.csv"),
        *("--growth", "1.2", "--continuous", "--bounds", "0.5", "2", "--out", tmp_path, "--json"),
    )
    summary = json.loads(done.stdout)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    options = summary["options"]
    assert (options["growth"], options["integer"], options["bounds"]) == (1.2, False, [0.5, 2])


def test_only_flags_that_were_typed_override_a_scenario_and_its_preset(tmp_path):
    done = run("update", WU_LAM, "--epsilon-step", "0.1", "--out", tmp_path, "--json")
    assert json.loads(done.stdout)["epsilon"] == pytest.approx(0.3)
    assert pd.read_parquet(tmp_path / "od.parquet")["estimate"].tolist() == [214, 186, 186, 214]


def test_columns_are_mapped_by_repeated_flags(tmp_path):
    (tmp_path / "c.csv").write_text("Where,Riders\nA,150\n")
    mapping = ["--count-columns", "stop_id=Where", "--count-columns", "count=Riders"]
    out = tmp_path / "out"
    done = run("counts", SPIESS_FLORIAN, "--counts", tmp_path / "c.csv", *mapping, "--out", out)
    assert "1 matched" in done.stdout
    assert pd.read_parquet(out / "counts.parquet")["count"].tolist() == [150]


@pytest.mark.parametrize(
    "flags",
    [
        ["--reference", "a.csv", "--reference", "b.csv"],
        ["--date=20250312", "--date", "20250313"],
        ["--bounds", 0, 1, "--bounds", 0, 2],
        ["--integer", "--continuous"],
        ["--count-aliases", "a=A", "--count-aliases", "a=B"],
    ],
)
def test_no_flag_drops_a_value_without_a_word(flags, tmp_path):
    done = run("update", SPIESS_FLORIAN, *flags, "--out", tmp_path, "--out", tmp_path)
    assert (done.exit_code, "Keep one." in done.stderr) == (2, True)
    assert flags[0].partition("=")[0] in done.stderr


def test_generate_then_solve(tmp_path):
    instance = ["--nodes", 5, "--lines", 2, "--set", "ed", "--seed", 1]
    assert run("generate", *instance, "--out", tmp_path / "p").exit_code == 0
    done = run("solve", tmp_path / "p", "--preset", "paper", "--out", tmp_path / "s")
    assert "epsilon 0 (the smallest)" in done.stdout
    flows = pd.read_parquet(tmp_path / "s" / "proportions.parquet").groupby("segment_id")["flow"]
    counts = pd.read_parquet(tmp_path / "p" / "counts.parquet").set_index("segment_id")["count"]
    assert flows.sum().reindex(counts.index, fill_value=0).tolist() == counts.tolist()


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--reference", "nowhere.csv", ["nowhere.csv", "does not exist"]),
        ("--date", "2031-01-01", ["2031-01-01", "2025-12-31"]),
        ("--window", "9-7", ["--window", "07:00-09:00"]),
        ("--epsilon", "lots", ["--epsilon", "lots"]),
        ("--counts", "stop_id,riders\nA,5\n", ["bad.csv", "count"]),
        ("--counts", "stop_id,count\nA,5\nX,-3\n", ["bad.csv", "3", "negative"]),
        ("--counts", "stop_id,count\nNowhere,5\n", ["bad.csv", "Nowhere"]),
        ("--reference", "origin,destination,trips\nHere,There,5\n", ["bad.csv", "Here"]),
    ],
)
def test_bad_input_gets_a_message_and_changes_nothing(earlier, tmp_path, flag, value, words):
    if "\n" in value:
        (tmp_path / "bad.csv").write_text(value)
        value = tmp_path / "bad.csv"
    before = contents(earlier)
    done = run("update", SPIESS_FLORIAN, flag, value, "--out", earlier)
    assert (done.exit_code, done.stdout) == (2, "")
    assert "Traceback" not in done.stderr
    assert all(word in done.stderr.partition("Error: ")[2] for word in words), done.stderr
    assert contents(earlier) == before


def test_no_solution_is_status_3_and_writes_nothing(tmp_path):
    done = run("solve", PROBLEM, "--preset", "paper", "--epsilon", "0", "--out", tmp_path / "s")
    assert (done.exit_code, list(tmp_path.iterdir())) == (3, [])
    assert "--tolerance" in done.stderr or "--soft-counts" in done.stderr


def test_out_of_time_is_status_4(tmp_path):
    done = run("solve", PROBLEM, WU_LAM, "--time-limit", "1e-9", "--out", tmp_path / "s")
    assert (done.exit_code, list(tmp_path.iterdir())) == (4, [])


def test_a_fault_of_our_own_is_status_1_and_changes_nothing(earlier, monkeypatch):
    monkeypatch.setattr(fit, "solve", lambda *_, **__: 1 / 0)
    before = contents(earlier)
    done = run("update", SPIESS_FLORIAN, "--out", earlier)
    assert (done.exit_code, "Traceback" in done.stderr) == (1, False)
    assert "Traceback" in run("update", SPIESS_FLORIAN, "--out", earlier, "--verbose").stderr
    assert contents(earlier) == before


def test_the_folder_is_checked_before_the_feed_is_read(earlier, tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "read_network", lambda *_: pytest.fail("the work began"))
    for name in contents(earlier).keys() - {"notes.txt", ".transit-od.json"}:
        (tmp_path / name).write_text("mine")
        done = run("update", SPIESS_FLORIAN, "--out", tmp_path)
        assert (done.exit_code, f"{name} was not written by" in done.stderr) == (2, True)
        (tmp_path / name).unlink()
    assert "needs --out" in run("update", SPIESS_FLORIAN).stderr


def test_inputs_may_live_in_the_output_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SPIESS_FLORIAN.parent, tmp_path / "study"))
    inputs = contents(tmp_path / "study")
    for extra in (["--write-proportions"], []):
        assert run("assign", "scenario.toml", "--out", ".", *extra).exit_code == 0
    after = contents(tmp_path / "study")
    assert inputs.items() <= after.items()
    assert ("od.parquet" in after, "proportions.parquet" in after) == (True, False)


def test_warnings_go_to_standard_error_without_bars_unless_quiet(tmp_path):
    command = ["update", SPIESS_FLORIAN, "--holdout", "0.01", "--method", "ipf", "--out", tmp_path]
    done = run(*command)
    assert all(line.startswith("Warning: ") for line in done.stderr.splitlines())
    assert ("IPF" in done.stderr, "Warning" in done.stdout) == (True, False)
    assert run(*command, "--quiet").output == ""
