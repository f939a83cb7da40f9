import json
import math
import runpy

import numpy as np
import pandas as pd
import pytest

import transit_od
from transit_od.errors import InputError, NoSolutionError
from transit_od.experiments import published, random_sets, study, trials, wu_lam
from transit_od.experiments.mandl import mandl_case
from transit_od.experiments.markdown import table_markdown
from transit_od.scenario import sample_folder

MANDL = sample_folder("mandl")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    summary = transit_od.run_study(out, quick=True, threads=1)
    assert summary == json.loads((out / "summary.json").read_text())
    return out


def table(folder, number):
    return pd.read_csv(folder / f"table_{number}.csv")


def test_every_file_is_written(folder):
    assert all((folder / name).stat().st_size for name in study.FILES)
    assert (folder / "figure_7.png").read_bytes().startswith(b"\x89PNG")
    page = (folder / "tables.md").read_text(encoding="utf-8")
    assert all(f"## Table {number}:" in page for number in range(3, 10))


def test_the_ed_sets_meet_their_counts_at_epsilon_0(folder):
    rows = pd.read_csv(folder / "instances.csv").set_index("set")
    assert rows["solved"].all()
    assert (rows.loc[["ed", "ed-half"], "epsilon"] == 0).all()
    assert (rows.loc["ed", "oda_flow_error"] == 0).all()
    assert (rows.loc["ed-half", "oda_flow_error"] > 0).any()
    assert (rows.loc["epsilon", "reference_error"] == 0).all()
    mean = table(folder, 3).iloc[-1]
    assert mean["oda_error"] < mean["reference_error"]


def test_wu_and_lam(folder):
    assert table(folder, 6)["coarse"][0] == pytest.approx(149 / 214)
    assert table(folder, 7)["coarse"].tolist() == [214, 186, 186, 214]
    assert table(folder, 7)["fine"].tolist() == [202, 198, 198, 202]
    assert table(folder, 8).to_numpy()[2:].tolist() == [
        ["Ours, ε = 0.3", 36, 14, 0],
        ["Ours, ε = 0.26", 48, 2, 0],
    ]


def test_the_papers_table_8_follows_from_its_table_7():
    case = wu_lam.wu_lam_case()
    paper, wu_and_lam = np.array(list(published.TABLE_7.values())).T
    for demand, printed in zip((wu_and_lam, paper), published.TABLE_8.values(), strict=True):
        errors = trials.rmse(demand, case.problem.reference), trials.rmse(demand, case.truth)
        assert errors == pytest.approx(printed[:2], abs=0.01)


@pytest.mark.parametrize("printed", [published.TABLE_3, published.TABLE_4, published.TABLE_5])
def test_the_papers_last_row_is_the_mean_of_its_other_rows(printed):
    *rows, mean = printed.values()
    assert np.mean(rows, axis=0) == pytest.approx(mean, abs=0.011)


def test_mandl_is_solved_from_all_counts_down_to_a_tenth(folder):
    rows = table(folder, 9)
    assert rows["percent_counted"].tolist() == list(range(100, 0, -10))
    assert (rows["epsilon"] == 0).all()
    assert rows["paper_oda_error"].isna().tolist() == [True] * 2 + [False] * 8


def test_mandls_figures():
    case = mandl_case()
    assert (len(case.truth), case.truth.sum(), len(case.problem.counts)) == (172, 15_570, 56)
    # Only line 2 serves node 1, which sends and receives 1,320 trips.
    assert (case.problem.counts.observed == 1320).sum() == 2
    growth = case.truth / case.problem.reference
    assert 0 < (growth != 1).sum() <= round(0.15 * 172)
    assert 0.9 <= growth.min() < 1 < growth.max() <= 1.1


def test_mandls_scenario_runs():
    summary = transit_od.update(MANDL / "scenario.toml", threads=1).summary
    assert (summary["epsilon"], summary["integer"], summary["repairs"]) == (0, True, [])


def test_mandls_files_are_what_its_script_writes(tmp_path):
    runpy.run_path(str(MANDL / "make.py"))["main"](tmp_path)
    files = [file.relative_to(tmp_path) for file in tmp_path.rglob("*.*")]
    assert len(files) == 10
    for name in files:
        assert (tmp_path / name).read_text() == (MANDL / name).read_text(), name


def test_unsolved_instances_are_counted_and_not_averaged(monkeypatch):
    solve = trials.solve

    def fail_on_large(problem, *args, **options):
        if len(problem.reference) > 20:
            raise NoSolutionError("out of time")
        return solve(problem, *args, **options)

    monkeypatch.setattr(trials, "solve", fail_on_large)
    run = random_sets.run_set("ed", figure_lines=2, quick=True, threads=1)
    rows = random_sets.comparison_table(run.rows, published.TABLE_3)
    assert rows["solved"].tolist() == ["1 of 2", "1 of 2", "0 of 1", "0 of 1", "2 of 6"]
    assert rows["al_error"][0] == run.rows["al_error"][0]
    assert run.figure is None


def test_markdown_sets_the_papers_figure_in_brackets():
    rows = pd.DataFrame({"oda_error": [1234.56, math.nan], "paper_oda_error": [6959.75, 3.0]})
    lines = table_markdown("table_3", rows).splitlines()
    assert lines == ["| ODA error |", "| ---: |", "| 1,234.6 (6,960) |", "| – (3) |"]


def test_a_file_of_the_users_is_not_replaced(tmp_path):
    (tmp_path / "tables.md").write_text("mine")
    with pytest.raises(InputError, match=r"tables\.md"):
        transit_od.run_study(tmp_path)
    assert (tmp_path / "tables.md").read_text() == "mine"
