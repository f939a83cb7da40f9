"""What is said when hard counts cannot be met."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.oda.milp.cases import GRID, instance, limits, paper, problem_of, with_counts, wu_lam
from tests.samples import WU_LAM, run
from transit_od.errors import InfeasibleError
from transit_od.oda.milp import check_obvious, explanation, screening, search_milp, solve_milp
from transit_od.oda.verify import verify

A, B, C, D = ((1, stop, stop + 1) for stop in range(4))


def message(solve, *arguments):
    with pytest.raises(InfeasibleError) as caught:
        solve(*arguments)
    assert type(caught.value) is InfeasibleError
    return str(caught.value)


def remedies(text):
    return {name: values.split() for name, values in re.findall(r"^  --(\w+)(.*)", text, re.M)}


def riders_vanish():
    """One pair is all that crosses A and B, which differ. C and D are fine."""
    pairs = [(100, {A: 1, B: 1, C: 1}), (500, {C: 1, D: 1}), (200, {D: 1})]
    return problem_of(pairs, {A: 105, B: 95, C: 600, D: 700})


def test_only_the_counts_that_conflict_are_named():
    text = message(search_milp, paper(riders_vanish()), GRID, limits())
    title, *named = text.splitlines()[:3]
    assert title.endswith("These 2 conflict:")
    assert set(named) == {f"  {A}: counted 105", f"  {B}: counted 95"}
    assert remedies(text) == {"tolerance": ["0.07"]}
    assert "--soft-counts" in text


def test_a_conflict_that_only_whole_passengers_have():
    # Each pair crosses two of three counts, so the counts add up to an even number.
    ring = [(1, 0, 1), (1, 1, 2), (1, 2, 0)]
    pairs = [(100, {ring[k]: 1, ring[k - 1]: 1}) for k in range(3)]
    model = paper(problem_of(pairs, dict.fromkeys(ring, 201)))
    text = message(solve_milp, model, 0, limits())
    assert "These 3 conflict" in text
    assert remedies(text) == {"tolerance": ["0.005"], "continuous": []}


def test_every_remedy_works():
    text = message(check_obvious, paper(wu_lam()), 0.1)
    assert "(2, 7, 8): counted 502, but at most 386 can cross it" in text
    assert "(1, 5, 6): counted 149, but at least 202 must cross it" in text
    found = {name: [float(value) for value in values] for name, values in remedies(text).items()}
    for model, epsilon in (
        (paper(wu_lam()), found["epsilon"][0]),
        (paper(wu_lam(), tolerance=found["tolerance"][0]), 0.1),
        (paper(wu_lam(), bounds=found["bounds"]), 0.1),
    ):
        verify(model, solve_milp(model, epsilon, limits()))
    assert found["epsilon"] == [search_milp(paper(wu_lam()), GRID, limits()).epsilon]


def test_a_wrong_count_among_many_is_named_first():
    problem = instance(12, 2, "ed")
    observed = problem.counts.observed.copy()
    observed[7] = round(1.08 * observed[7])
    text = message(solve_milp, paper(with_counts(problem, observed=observed)), 0, limits())
    assert text.splitlines()[1].startswith(f"  {problem.counts.names[7]}:")
    assert "tolerance" in remedies(text)


def test_small_cells_freeze():
    model = paper(problem_of([(9, {A: 1}), (5, {A: 1, B: 1}), (4, {C: 1})], {A: 15}))
    text = message(check_obvious, model, 1)
    assert "Small cells are frozen: 2 of the 2" in text
    assert "0 → 1 (8.1 to 9.9)" in text
    assert remedies(text) == {"tolerance": ["0.07"], "bounds": ["0.85", "1.15"], "continuous": []}


def test_a_cell_with_no_whole_value():
    text = message(check_obvious, paper(problem_of([(0.4, {A: 1})], {A: 1})), 1)
    assert "0 → 1: 0.36 to 0.44" in text
    assert "--continuous" in text


def test_a_count_that_is_not_whole():
    text = message(check_obvious, paper(problem_of([(100, {A: 1})], {A: 100.5})), 1)
    assert "counted 100.5, which is not a whole number" in text
    assert "continuous" in remedies(text)


def test_no_single_remedy():
    problem = with_counts(riders_vanish(), tolerance=np.zeros(4))
    text = message(solve_milp, paper(problem), 0, limits())
    assert not remedies(text)
    assert "No wider --tolerance, --bounds or --epsilon was found to be enough" in text


def test_a_large_model_is_screened_and_explained_cheaply(monkeypatch):
    monkeypatch.setattr(explanation, "MOST_ENTRIES", 0)
    monkeypatch.setattr(screening, "MOST_ENTRIES", 0)
    check_obvious(paper(wu_lam()), 0)
    text = message(solve_milp, paper(wu_lam()), 0, limits())
    assert "(2, 7, 8): counted 502" in text
    assert "widen --tolerance, --bounds or --epsilon" in text


def test_soft_counts_never_conflict():
    model = replace(paper(riders_vanish()), hard=False)
    check_obvious(model, 0)
    assert solve_milp(model, 0, limits()).demand[0] == 100


def test_the_command_exits_with_3_and_writes_nothing(tmp_path):
    done = run("update", WU_LAM, "--epsilon-max", 0.2, "--threads", 1, "--out", tmp_path / "out")
    assert done.exit_code == 3
    assert "route 1: counted 149" in done.output
    assert "--epsilon 0.26" in done.output
    assert not (tmp_path / "out").exists()
