import numpy as np
import pandas as pd
import pytest

from transit_od.adapters.problem_folder import problem_from_frames, read_problem
from transit_od.errors import InputError
from transit_od.notes import Notes

# Three parallel segments from 1 to 2, then on to 3; a detour 1-3, a spur 2-4, and a way back.
LINKS = {"a": "12", "b": "12", "c": "12", "d": "23", "e": "13", "f": "24", "g": "21", "h": "42"}
SHARES = {"d": 1, "a": 0.5, "b": 0.25, "c": 0.25, "e": 0}


def frames(shares=SHARES, **changed):
    return {
        "segments": pd.DataFrame(
            [(name, *map(int, ends)) for name, ends in LINKS.items()],
            columns=["segment_id", "from_node", "to_node"],
        ),
        "proportions": pd.DataFrame(
            {
                "origin": 1,
                "destination": 3,
                "segment_id": list(shares),
                "proportion": shares.values(),
            }
        ),
        "reference": matrix(("1", "3", 100)),
        "counts": pd.DataFrame({"segment_id": ["a"], "count": [60]}),
    } | changed


def matrix(*cells):
    return pd.DataFrame(cells, columns=["origin", "destination", "trips"])


def shares_of(folder):
    routes = folder.problem.routes
    return dict(zip(folder.segment_ids[routes.edge], routes.proportion, strict=True))


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_a_folder_gives_its_problem(tmp_path, suffix):
    for name, frame in frames(truth=matrix((1, 3, 120))).items():
        getattr(frame, f"to_{suffix}")(tmp_path / f"{name}.{suffix}", index=False)
    notes = Notes()
    folder = read_problem(tmp_path, notes)
    problem = folder.problem
    assert shares_of(folder) == SHARES
    assert list(shares_of(folder))[-1] == "d"
    assert problem.pair_name(0) == "1 → 3"
    assert problem.counts.matrix @ problem.routes.load(problem.reference, len(LINKS)) == [50]
    assert list(folder.cells["truth"]) == [120]
    assert notes == Notes()
    (tmp_path / f"counts.{suffix}").unlink()
    with pytest.raises(InputError, match=r"has no counts\.parquet"):
        read_problem(tmp_path, notes)


def test_rounded_proportions_are_made_exact():
    notes = Notes()
    folder = problem_from_frames(**frames({"a": 0.33, "b": 0.33, "c": 0.33, "d": 1}), notes=notes)
    assert shares_of(folder) == pytest.approx(
        {"a": 1 / 3, "b": 1 / 3, "c": 1 / 3, "d": 1}, abs=1e-15
    )
    assert "adjusted by up to 0.0033" in notes.repairs[0]


def test_detours_that_lead_nowhere_are_left_out():
    notes = Notes()
    folder = problem_from_frames(**frames(SHARES | {"f": 0, "g": 0}), notes=notes)
    assert shares_of(folder) == SHARES
    assert "(2, the first is row 6)" in notes.repairs[0]


def test_own_epsilon_follows_its_row():
    tables = frames()
    tables["proportions"]["epsilon"] = [None, 0.1, None, None, 0.3]
    folder = problem_from_frames(**tables, notes=Notes())
    _, upper = folder.problem.routes.band(0.0)
    expected = SHARES | {"a": 0.6, "e": 0.3}
    assert dict(zip(shares_of(folder), upper, strict=True)) == pytest.approx(expected)


def test_every_cell_is_accounted_for():
    tables = frames(reference=matrix((2, 2, 5), (3, 1, 7), ("01", 3, 100)))
    tables["proportions"].loc[9] = [2, 3, "d", 1.0]
    notes = Notes()
    folder = problem_from_frames(**tables, notes=notes)
    assert folder.cells.to_numpy().tolist() == [
        ["2", "2", 5, -1, "same_place"],
        ["3", "1", 7, -1, "unreachable"],
        ["1", "3", 100, 0, ""],
        ["2", "3", 0, 1, ""],
    ]
    assert list(folder.problem.routes.start) == [0, 5, 6]
    assert "7 trips" in notes.warnings[0]
    assert "'2 → 3'" in notes.repairs[-1]


def test_counts_may_be_zero_blank_or_grouped():
    counts = pd.DataFrame(
        {
            "segment_id": list("abcde"),
            "count": [10, 20, None, 90, 0],
            "group": ["river", "river", None, None, None],
            "tolerance_passengers": [None, None, None, 5, None],
        }
    )
    folder = problem_from_frames(**frames(counts=counts), notes=Notes())
    assert list(folder.counts["observation"]) == [0, 0, 1, 2]
    assert list(folder.problem.counts.observed) == [30, 90, 0]
    assert list(folder.problem.counts.matrix.toarray()[0, :3]) == [1, 1, 0]
    np.testing.assert_array_equal(folder.problem.counts.tolerance, [np.nan, 5, np.nan])


def repeated(name):
    return frames(**{name: pd.concat([frames()[name]] * 2)})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (frames(SHARES | {"z": 0}), "row 6, column segment_id: 'z' is not a segment"),
        (frames(SHARES | {"a": 50}), "'50' is not between 0 and 1"),
        (frames(SHARES | {"e": -0.1}), "'-0.1' is not between 0 and 1"),
        (frames(SHARES | {"e": None}), "row 5, column proportion"),
        (frames(SHARES | {"a": 0.4}), "1 → 3, 1 of the riders begin at or reach node '1', but 0.9"),
        (frames({"a": 1}), "reach node '2', but 0 leave"),
        (frames({"e": 0}), "but 0 leave"),
        (frames(SHARES | {"f": 0.2, "h": 0.2}), "'f', 'h' of the pair 1 → 3 form a cycle"),
        (frames(SHARES | {"f": 0, "h": 0}), "form a cycle"),
        (frames(SHARES | {"a": 0.7, "g": 0.2}), "form a cycle"),
        (repeated("proportions"), "row 6.*listed twice for its pair"),
        (repeated("segments"), "row 9.*listed twice"),
        (repeated("counts"), "counted twice"),
        (frames(reference=matrix(("x", "y", 1))), "No pair of the reference"),
        (frames(counts=pd.DataFrame({"segment_id": ["a"], "count": [-1]})), "'-1' is negative"),
        (frames(counts=pd.DataFrame({"segment_id": ["z"], "count": [1]})), "'z' is not a segment"),
        (frames(counts=pd.DataFrame({"segment_id": ["a"]})), "counts table has no column 'count'"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        problem_from_frames(**tables, notes=Notes())
