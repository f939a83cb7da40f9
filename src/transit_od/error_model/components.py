"""Split the old matrix's misfit into change of demand, error of route and error of counting.

Each source has a known pattern of variance over the counts, and an unknown size. The sizes are
found by maximum likelihood, in two ways. Taken one by one, the counts show how large the misfit
is, and outliers do little harm. Taken together, they also show whether it is smooth, as a change
of demand is along a line, or jagged, as an error of counting is.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, lapack

from transit_od.arrays import Floats, Ints, ratio
from transit_od.assignment.strategies import Strategies
from transit_od.error_model.demand import Cells, Source
from transit_od.oda.problem import Problem
from transit_od.parallel import in_order
from transit_od.parameters import PARAMETERS

DEGREES_OF_FREEDOM = 4
STEPS_APART, STEPS_TOGETHER = 60, 14
ONE_BLOCK, BLOCK, MOST_BLOCKS = 1300, 600, 3
"""So many counts are taken together. More are judged on a sample of blocks of whole routes."""
MOST_PAIRS = 200_000
DEARER = 2.0
"""A source that is believed absent is charged so much more, to take only what no other explains."""

Sizes = dict[str, float]
Patterns = Mapping[str, Floats]
"""Each source's variances at a size of 1: a vector, or a matrix if the counts covary."""


def sizes_apart(misfit: Floats, patterns: Patterns, weight: Floats, beliefs: Sizes) -> Sizes:
    """Return the sizes at which each misfit is likeliest by itself, with Student's errors.

    A source that has one of the ``beliefs`` is drawn to it, as by one count more.
    """
    columns, squares = np.column_stack(list(patterns.values())), misfit**2
    drawn = np.array([name in beliefs for name in patterns], float)
    believed = np.array([beliefs.get(name, 0.0) for name in patterns])
    sizes = (squares.mean() + 1e-9) / (columns.mean(axis=0) + 1e-9) / len(patterns)
    for _ in range(STEPS_APART):
        variance = columns @ sizes + 1e-9
        tail = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + squares / variance)
        seen = (weight * tail * squares / variance**2) @ columns
        due = (weight / variance) @ columns
        sizes = (sizes**2 * seen + drawn * believed) / (sizes * due + drawn + 1e-30)
    return dict(zip(patterns, sizes.tolist(), strict=True))


def sizes_together(
    misfits: Sequence[Floats], blocks: Sequence[Patterns], beliefs: Sizes, threads: int
) -> Sizes:
    """Return the sizes at which some blocks of misfits are likeliest, with normal errors.

    Two patterns of each block are not sized: ``floor`` keeps its covariance regular, and ``fixed``
    is added as it is. A belief above 0 is the middle of a wide log-normal prior.
    """
    names = [name for name in blocks[0] if name not in ("floor", "fixed")]
    floor = np.concatenate([block["floor"] for block in blocks])
    level = float(np.mean(np.concatenate(misfits) ** 2 / floor)) + 1e-6

    def first_guess(name: str) -> float:
        parts = [block[name] for block in blocks]
        variances = np.concatenate([np.diag(part) if part.ndim == 2 else part for part in parts])
        return level / (np.mean(variances / floor) + 1e-9) / (4 if parts[0].ndim == 2 else 80)

    sizes = np.array([first_guess(name) for name in names])
    believed = np.array([beliefs.get(name, np.nan) for name in names])
    absent, present = believed == 0, believed > 0
    charge = np.where(absent, DEARER, 1.0)

    def weigh(k: int) -> Floats:
        patterns = [blocks[k][name] for name in names]
        fixed = blocks[k]["fixed"] + np.diag(1e-6 * level * blocks[k]["floor"])
        return _seen_and_due(misfits[k], patterns, precision(patterns, sizes, fixed))

    for _ in range(STEPS_TOGETHER):
        seen, due = np.sum(list(in_order(weigh, range(len(blocks)), threads)), axis=0)
        pull = np.log(np.where(present, believed / sizes, 1.0))
        up = sizes * seen + np.maximum(pull, 0.0) + present
        down = charge * sizes * due + np.maximum(-pull, 0.0) + (present | absent)
        sizes = sizes * np.clip(up / (down + 1e-30), 0.1, 10)
    return dict(zip(names, (charge * sizes).tolist(), strict=True))


def precision(patterns: Iterable[Floats], sizes: Iterable[float], fixed: Floats) -> Floats:
    """Return the inverse of a covariance: ``fixed``, and some patterns at their sizes."""
    covariance, diagonal = fixed.copy(), np.zeros(len(fixed))
    for size, pattern in zip(sizes, patterns, strict=True):
        total = covariance if pattern.ndim == 2 else diagonal
        total += size * pattern
    covariance[np.diag_indices(len(fixed))] += diagonal + 1e-10 * np.diag(covariance)
    half = np.tril(lapack.dpotri(cho_factor(covariance, lower=True)[0], lower=True)[0])
    return half + np.tril(half, -1).T


def _seen_and_due(misfit: Floats, patterns: list[Floats], inverse: Floats) -> Floats:
    """Return how much of each pattern the misfit shows, and how much it would if sized rightly."""
    x = inverse @ misfit
    found = [
        (x @ p @ x, np.vdot(inverse, p)) if p.ndim == 2 else (x**2 @ p, np.diag(inverse) @ p)
        for p in patterns
    ]
    return np.maximum(found, 0.0).T


def choose_blocks(counts: Ints, route: Ints, stop: Ints, rng: np.random.Generator) -> list[Ints]:
    """Return some blocks of the counts. A count of no route goes with a route at its stop."""
    if len(counts) <= ONE_BLOCK:
        return [counts]
    route_at = np.full(stop.max() + 2, -1)
    route_at[stop[route >= 0]] = route[route >= 0]
    route_at[-1] = -1
    route = np.where(route >= 0, route, route_at[stop])
    shuffled = rng.permutation(route.max() + 2)[route[counts] + 1]
    order = np.lexsort((stop[counts] * (route[counts] < 0), shuffled))
    blocks = np.array_split(counts[order], -(-len(counts) // BLOCK))
    return [blocks[k] for k in rng.permutation(len(blocks))[:MOST_BLOCKS]]


def demand_patterns(
    problem: Problem,
    routes: Strategies,
    demand: Floats,
    cells: Cells,
    sources: Mapping[str, Source],
    blocks: Sequence[Ints],
    rng: np.random.Generator,
) -> list[dict[str, Floats]]:
    """Return each block's covariance as ``riders`` come and go, and under each source of change.

    Where zones are spread, ``stops`` is that as each stop's share of them grows or shrinks.
    """
    chance = np.minimum(MOST_PAIRS * demand / demand.sum(), 1.0) if len(demand) > MOST_PAIRS else 1
    kept, demand = rng.random(len(demand)) < chance, demand / np.maximum(chance, 1e-30)
    counted = sparse.csr_array(problem.counts.matrix[np.concatenate(blocks)].T)

    def crossings(pairs: Ints) -> sparse.csr_array:
        traced = routes.trace(pairs, routes.bushes.weight)
        entries = traced.old, routes.bushes.edge[traced.arc], traced.start
        return sparse.csr_array(entries, (len(pairs), problem.edge_count)) @ counted

    parts = [some[kept[some]] for some in routes.blocks() if kept[some].any()]
    shares = sparse.vstack(list(in_order(crossings, parts, routes.workers)), format="csc")
    pairs = np.concatenate(parts)
    trips, each = demand[pairs], np.arange(len(pairs))
    row = cells.rows[pairs if problem.cell is None else problem.cell[pairs]]
    part = ratio(trips, cells.prior[row])

    def adding(group: Ints, weight: Floats, size: int) -> sparse.csr_array:
        return sparse.csr_array((weight, (group, each)), (size, len(pairs)))

    # Each pattern is the sum of the squares of what independent causes do to the counts.
    causes, both = {"riders": [adding(each, np.sqrt(trips), len(pairs))]}, PARAMETERS.both_ways
    for name, source in sources.items():
        own, leaving, arriving = (np.sqrt(variance)[row] * part for variance in source)
        out = adding(cells.origin[row], leaving, cells.place_count)
        back = adding(cells.destination[row], arriving, cells.place_count)
        own_cell = adding(np.unique(row, return_inverse=True)[1], own, len(pairs))
        causes[name] = [own_cell, out + both * back, np.sqrt(1 - both**2) * back]
    if problem.cell is not None:
        nodes = 1 + int(max(problem.origin.max(), problem.destination.max()))
        causes["stops"] = [
            adding(end[pairs], trips, nodes) for end in (problem.origin, problem.destination)
        ]

    def patterns(columns: Ints) -> dict[str, Floats]:
        own = sparse.csr_array(shares[:, columns[0] : columns[-1] + 1])
        effects = {name: sparse.vstack([c @ own for c in some]) for name, some in causes.items()}
        return {name: (effect.T @ effect).toarray() for name, effect in effects.items()}

    columns = np.split(np.arange(shares.shape[1]), np.cumsum([len(b) for b in blocks])[:-1])
    return list(in_order(patterns, columns, routes.workers))
