import logging

import gtfs_kit
import pandas as pd
import pyarrow as pa
import pytest

import transit_od
from tests.samples import SAMPLES, SPIESS_FLORIAN, WU_LAM, contents, run_python

PROBLEM = SAMPLES / "wu_lam" / "problem"


def test_every_public_name_is_there_and_documented():
    assert all(getattr(transit_od, name).__doc__ for name in transit_od.__all__)
    assert all(callable(getattr(transit_od, name)) for name in transit_od.__all__)
    assert not hasattr(transit_od, "updte")


@pytest.mark.parametrize(
    ("step", "epsilon", "objective", "estimate"),
    [(0.02, 0.26, 192, [202, 198, 198, 202]), (0.1, 0.3, 144, [214, 186, 186, 214])],
)
def test_wu_and_lam_from_its_problem_folder_and_from_its_feed(step, epsilon, objective, estimate):
    for result in (
        transit_od.solve(PROBLEM, preset="paper", bounds=(0.8, 1.5), epsilon_step=step),
        transit_od.update(WU_LAM, epsilon_step=step),
    ):
        summary = result.summary
        assert (summary["epsilon"], summary["objective"]) == pytest.approx((epsilon, objective))
        assert (summary["status"], summary["epsilon_is_smallest"]) == ("optimal", True)
        assert result.od["estimate"].tolist() == estimate
        assert result.counts["after"].tolist() == result.counts["observed"].tolist()
        assert summary["accuracy"]["rmse_estimate"] == pytest.approx(estimate[0] - 200)
        assert summary["accuracy"]["rmse_reference"] == pytest.approx(50)


def test_tables_in_memory_give_the_files_answer_and_are_not_changed():
    folder = WU_LAM.parent
    reference = pd.read_csv(folder / "reference.csv")
    counts = pa.Table.from_pandas(pd.read_csv(folder / "counts.csv"))
    feed, kept = gtfs_kit.read_feed(folder / "gtfs", dist_units="km"), reference.copy()
    result = transit_od.update(WU_LAM, gtfs=feed, reference=reference, counts=counts)
    assert result.od["estimate"].tolist() == [202, 198, 198, 202]
    pd.testing.assert_frame_equal(reference, kept)

    same = transit_od.update(WU_LAM, gtfs=feed, reference=kept, counts=[counts])
    other = transit_od.update(WU_LAM, gtfs=feed, reference=kept.assign(trips=200), counts=counts)
    fingerprints = [run.summary["fingerprint"] for run in (result, same, other)]
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


def test_a_generated_instance_solves_alike_from_memory_and_from_its_folder(tmp_path):
    instance = transit_od.generate(nodes=6, lines=2, set="ed-half", seed=3, out=tmp_path)
    frames = {path.stem: pd.read_parquet(path) for path in tmp_path.glob("*.parquet")}
    results = [transit_od.solve(source, preset="paper") for source in (instance, tmp_path, frames)]
    assert results[0].counts["after"].tolist() == instance.counts["count"].tolist()
    for result in results[1:]:
        pd.testing.assert_frame_equal(result.od, results[0].od)


def test_solving_into_the_problem_folder_is_refused(tmp_path):
    transit_od.generate(nodes=5, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(transit_od.InputError, match="is an input of this run"):
        transit_od.solve(tmp_path, out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("method", ["spiess", "augmented-lagrangian", "ipf"])
def test_the_methods_to_compare_with_claim_no_bound(tmp_path, method):
    result = transit_od.update(SPIESS_FLORIAN, method=method, out=tmp_path)
    assert result.od["estimate"].item() == pytest.approx(144, rel=1e-3)
    assert result.counts["after"].tolist() == result.counts["reassigned"].tolist()
    summary = result.summary
    assert (summary["solver"], summary["status"], summary["bound"]) == (method, "unverified", None)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_written_model_has_the_same_optimum_in_highs(tmp_path, suffix):
    import highspy

    transit_od.solve(PROBLEM, WU_LAM, write_model=suffix, out=tmp_path)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"model.{suffix}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(192)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: transit_od.update(WU_LAM, epsilom=0.1), "Did you mean 'epsilon'"),
        (lambda: transit_od.build_network(WU_LAM, epsilon=0.1), "network has no option 'epsilon'"),
        (lambda: transit_od.update(pd.DataFrame()), "give tables by keyword"),
        (lambda: transit_od.solve({"segments": pd.DataFrame()}), "Give segments, proportions"),
        (lambda: transit_od.solve("nowhere"), "nowhere is not a folder"),
    ],
)
def test_a_mistaken_call_is_explained(call, message):
    with pytest.raises(transit_od.InputError, match=message):
        call()


def test_the_library_logs_and_prints_nothing(caplog, capfd):
    with caplog.at_level(logging.INFO, logger="transit_od"):
        result = transit_od.update(SPIESS_FLORIAN, holdout=0.01, reference=None)
    assert capfd.readouterr() == ("", "")
    assert "Fitting the counts" in caplog.messages
    assert max(map(caplog.messages.count, caplog.messages)) <= 2
    assert result.summary["warnings"]
    assert set(result.summary["warnings"]) <= set(caplog.messages)


def test_solve_needs_no_gis_library(tmp_path):
    code = """
import sys, transit_od
transit_od.solve(sys.argv[1], out=sys.argv[2])
print(*sorted({"geopandas", "shapely", "gtfs_kit", "matplotlib", "duckdb"} & sys.modules.keys()))
"""
    done = run_python(code, PROBLEM, tmp_path)
    assert (done.stdout.strip(), done.stderr) == ("", "")
