import math
import time

import pytest

from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda.search import first_feasible
from transit_od.oda.solution import Limits

GRID = range(51)


def search(first, undecided=()):
    tried = []

    def attempt(value, _limits):
        tried.append(value)
        if value in undecided:
            raise NoSolutionError("undecided")
        if value < first:
            raise InfeasibleError("proved")
        return value

    return first_feasible(attempt, GRID, Limits(math.inf)), tried


@pytest.mark.parametrize("first", [0, 1, 2, 13, 49, 50])
def test_the_first_feasible_step_is_found_in_few_tries(first):
    found, tried = search(first)
    assert found == (first, first, first)
    assert len(tried) <= 13


def test_only_a_proof_rules_a_step_out():
    assert search(3, undecided=[2])[0] == (3, 3, 2)
    assert search(3, undecided=[1])[0] == (3, 3, 3)


def test_the_last_step_gives_the_verdict():
    with pytest.raises(InfeasibleError):
        search(51, undecided=[0])
    with pytest.raises(NoSolutionError):
        search(51, undecided=[50])


def test_after_a_step_runs_out_of_time_the_last_is_next(monkeypatch):
    clock, tried = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def attempt(value, limits):
        tried.append(value)
        if value == 0:
            clock[0] = limits.deadline
            raise NoSolutionError("out of time")
        return value

    assert first_feasible(attempt, GRID, Limits(10.0)) == (1, 1, 0)
    assert tried[:2] == [0, 50]
