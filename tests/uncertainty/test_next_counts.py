import numpy as np
import pytest
from scipy.sparse import csr_array

from tests.uncertainty.worlds import ranges_of, shares, world
from transit_od.uncertainty import Candidates, next_counts, rank_counts


@pytest.fixture(scope="module")
def start():
    model, cells, estimate, _ = world(counted=0.1)
    flow = model.problem.routes.load(estimate, model.problem.edge_count)
    return model.problem, ranges_of(model, cells, estimate).errors, np.flatnonzero(flow > 0)


def single_edges(problem, edges):
    return Candidates(csr_array(np.eye(problem.edge_count)[edges]), np.arange(len(edges) + 1))


def test_the_ranking_is_that_of_trying_every_candidate_at_every_step(start):
    problem, errors, edges = start
    ranking = rank_counts(problem, errors, single_edges(problem, edges), 4)

    def fitted(draws, seen):
        moves = seen * errors.freedom
        noise = next_counts.COUNT_VARIANCE * moves.sum()
        return draws - np.outer(moves, seen @ draws) / (moves @ seen + noise)

    draws, rows = errors.draws.astype(float), shares(problem)[edges]
    assert len(ranking.gain) == 4
    for candidate, gain in zip(*ranking, strict=True):
        gains = [np.mean(draws**2 - fitted(draws, row) ** 2, axis=1).sum() for row in rows]
        assert gain == pytest.approx(max(gains), rel=0.02)
        assert gain == pytest.approx(gains[candidate], rel=0.02)
        draws = fitted(draws, rows[candidate])


def test_a_count_that_repeats_a_better_one_falls_behind(start):
    problem, errors, edges = start
    first, second = edges[rank_counts(problem, errors, single_edges(problem, edges), 2).candidate]
    again = np.array([first, first, second])
    ranking = rank_counts(problem, errors, single_edges(problem, again), 2)
    assert again[ranking.candidate].tolist() == [first, second]


def test_nothing_is_suggested_where_nobody_rides(start):
    problem, errors, edges = start
    empty = np.setdiff1d(np.arange(problem.edge_count), edges)
    assert len(empty)
    for candidates in empty, empty[:0]:
        assert not len(rank_counts(problem, errors, single_edges(problem, candidates), 5).gain)
