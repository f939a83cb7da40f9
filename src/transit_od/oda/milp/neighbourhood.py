"""Branch and bound on a few pairs, with all the others held where they are."""

import numpy as np
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats
from transit_od.oda.milp.formulation import Formulation
from transit_od.oda.milp.reduction import Part
from transit_od.oda.objective import excess_misfit
from transit_od.oda.solution import Limits

ARCS = 250
NODES = 50


def solve_nearby(
    formulation: Formulation, flow: Floats, limits: Limits, rng: np.random.Generator
) -> Floats | None:
    """Re-solve around the hard counts that whole flows miss or, if none, around any one count."""
    part = formulation.part
    missed = (excess_misfit(part.model, flow) > 1e-6) & part.model.hard
    valid = not missed.any()
    if valid and len(missed):
        missed[rng.integers(len(missed))] = True
    held = np.flatnonzero(~_pairs_near(part, missed, rng)[part.arcs.pair])
    program = formulation.program.copy()
    program.set_bounds(held, flow[held], flow[held])
    values = program.branch(limits, gap=0.0, nodes=NODES, start=flow if valid else None).values
    return None if values is None else formulation.flows(values)


def _pairs_near(part: Part, counts: Bools, rng: np.random.Generator) -> Bools:
    """Choose pairs by how likely a random walk from some counts is to reach them."""
    crossing = part.model.problem.counts.matrix.tocoo()
    shape = len(counts), len(part.pairs)
    links = csr_array((crossing.data, (crossing.row, part.arcs.pair[crossing.col])), shape=shape)
    heat, nearness = counts.astype(float), np.zeros(shape[1])
    for _ in range(3):
        arriving = links.T @ (heat / links.sum(axis=1).clip(1))
        nearness += arriving
        heat = links @ (arriving / links.sum(axis=0).clip(1))
    order = np.argsort(-nearness * rng.random(shape[1]), kind="stable")
    sizes = np.diff(part.routes.start)[order]
    chosen = np.zeros(shape[1], dtype=bool)
    chosen[order[np.cumsum(sizes) - sizes < ARCS]] = True
    return chosen
