"""Tables 6 to 8: the network of Wu and Lam (2006), as the paper gives it."""

import numpy as np
import pandas as pd

from transit_od.assignment.proportions import from_entries
from transit_od.errors import NoSolutionError
from transit_od.experiments import published
from transit_od.experiments.trials import Case, rmse, run_oda
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.solution import Solution

WALK = 0
# Edges are (line, from, to). The way from stop 7 to stop 10 is split as in Table 2.
MIDDLE = {(2, 7, 8): 1.0, (2, 8, 9): 1.0, (3, 8, 9): 0.0, (3, 9, 10): 0.5, (4, 9, 10): 0.5}
DIRECT = {(1, 2): (1, 5, 6), (3, 4): (5, 11, 12)}
COUNTS = {(1, 5, 6): 149.0, (5, 11, 12): 149.0, (2, 7, 8): 502.0}
# Table 7 prints 200 for (3, 4), but Table 8 follows only from 250.
REFERENCE = {(1, 2): 250.0, (1, 4): 150.0, (3, 2): 150.0, (3, 4): 250.0}
TRUE_TRIPS = 200.0
BOUNDS = (0.8, 1.5)
"""The paper's answer lies outside its 0.9 and 1.1. These give its ε."""
STEPS = {"coarse": 0.1, "fine": 0.02}


def _proportions(origin: int, destination: int) -> dict[tuple[int, int, int], float]:
    """Return a pair's old proportions. With a direct line, the middle is only a detour."""
    middle = {(WALK, origin, 7): 1.0, **MIDDLE, (WALK, 10, destination): 1.0}
    if (line := DIRECT.get((origin, destination))) is None:
        return middle
    direct = [(WALK, origin, line[1]), line, (WALK, line[2], destination)]
    return dict.fromkeys(middle, 0.0) | dict.fromkeys(direct, 1.0)


ENTRIES = {(pair, edge): share for pair in REFERENCE for edge, share in _proportions(*pair).items()}
PAIRS = list(REFERENCE)
EDGES = sorted({edge for _, edge in ENTRIES})


def wu_lam_case() -> Case:
    """Return the problem, with the pairs and edges in the order of ``PAIRS`` and ``EDGES``."""
    _, tail, head = np.array(EDGES).T
    origin, destination = np.array(PAIRS).T
    pair, edge = np.array([(PAIRS.index(p), EDGES.index(e)) for p, e in ENTRIES]).T
    shares = np.array(list(ENTRIES.values()))
    routes = from_entries(pair, edge, shares, tail=tail, head=head, pair_count=len(PAIRS))
    counted = np.array([EDGES.index(edge) for edge in COUNTS])
    counts = Counts.on_edges(counted, np.array(list(COUNTS.values())), len(EDGES))
    reference = np.array(list(REFERENCE.values()))
    problem = Problem(tail, head, origin, destination, routes, reference, counts)
    return Case(problem, np.full(len(PAIRS), TRUE_TRIPS))


def _new_proportion(solution: Solution, pair: int, edge: int) -> float:
    riders = sum(
        block.flow[(block.pairs[block.routes.pair] == pair) & (block.routes.edge == edge)].sum()
        for block in solution.blocks()
    )
    return float(riders / solution.demand[pair])


def wu_lam_tables(threads: int) -> dict[str, pd.DataFrame]:
    """Return Tables 6, 7 and 8, with the ε search in the paper's coarse steps and in fine ones."""
    case, solutions = wu_lam_case(), {}
    for name, step in STEPS.items():
        solution = run_oda(case, threads, bounds=BOUNDS, epsilon_step=step, gap=0.0).solution
        if solution is None:
            raise NoSolutionError("The study found no solution on Wu and Lam's network.")
        solutions[name] = solution

    table_6 = [
        {"pair": str(pair), "segment": str(edge), "old": ENTRIES[pair, edge]}
        | {"observed": observed, "paper": paper}
        | {
            name: _new_proportion(solution, PAIRS.index(pair), EDGES.index(edge))
            for name, solution in solutions.items()
        }
        for (pair, edge), (observed, paper) in published.TABLE_6.items()
    ]
    table_7 = [
        {"pair": str(pair), "reference": REFERENCE[pair], "truth": TRUE_TRIPS}
        | {"wu_and_lam": wu_and_lam, "paper": float(paper)}
        | {name: solution.demand[PAIRS.index(pair)] for name, solution in solutions.items()}
        for pair, (paper, wu_and_lam) in published.TABLE_7.items()
    ]
    table_8 = [(name, *figures) for name, figures in published.TABLE_8.items()]
    table_8 += [
        (
            f"Ours, ε = {solution.epsilon:g}",
            rmse(solution.demand, case.problem.reference),
            rmse(solution.demand, case.truth),
            rmse(solution.edge_flow[case.counted_edges], case.problem.counts.observed),
        )
        for solution in solutions.values()
    ]
    return {
        "table_6": pd.DataFrame(table_6),
        "table_7": pd.DataFrame(table_7),
        "table_8": pd.DataFrame(table_8, columns=["model", "change", "error", "flow_error"]),
    }
