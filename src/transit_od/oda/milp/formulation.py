"""The rows and columns of one part. Its first columns are the flows on its arcs."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from transit_od.arrays import Floats, Ints
from transit_od.oda.milp.curves import Curve, entropy, parabola, refine, secants
from transit_od.oda.milp.highs import Program, terms
from transit_od.oda.milp.hull import cheapest_whole, floor_slack, floor_slope
from transit_od.oda.milp.reduction import Part, best_demand, demand_limits
from transit_od.oda.objective import demand_cost
from transit_od.oda.problem import ceil, floor

FIRST_RATIOS = (0.3, 0.8, 1.25, 3.0)
"""Where the graded cost gets its first tangents, as factors on the old value."""


class Formulation:
    """ODA-MILP(ε) on one part, with tangents and cuts that are added as they are needed.

    Attributes
    ----------
    count_rows
        (4), if the counts are hard.
    change_columns, change_prices
        The columns that make up the cost of changing demand, and their costs.
    """

    def __init__(self, part: Part) -> None:
        self.part, self.program = part, Program()
        self.curves: list[Curve] = []
        self.count_rows: Ints = np.zeros(0, dtype=np.int64)
        self.change_columns: Ints = np.zeros(0, dtype=np.int64)
        self.change_prices: Floats = np.zeros(0)
        self._size = len(part.arcs.pair)
        self._branches = np.setdiff1d(np.arange(self._size), part.trunk)
        self._cuts = csr_array((0, 0))
        self._cut_floor: Floats = np.zeros(0)
        self._constant = 0.0
        self._add_flows()
        self._add_band()
        self._add_counts()
        if part.model.graded:
            self._add_graded_cost()
        else:
            self._add_absolute_cost()
        heights = np.concatenate([np.zeros(0, np.int64), *(item.columns for item in self.curves)])
        columns = np.concatenate([heights, self.change_columns])
        prices = np.concatenate([np.ones(len(heights)), self.change_prices])
        self.program.set_cost(columns, prices, self._constant)

    def flows(self, values: Floats) -> Floats:
        return values[: self._size].clip(0)

    def refine(self, values: Floats, allowance: float) -> bool:
        """Add the cuts that some values break, and tangents; return whether there were any."""
        broken = self._cuts @ values[: self._cuts.shape[1]] < self._cut_floor - 1e-4
        cutting = broken.sum() > len(broken) / 200
        if cutting:
            self.program.add_rows(self._cuts[broken], self._cut_floor[broken])
            self._cuts, self._cut_floor = self._cuts[~broken], self._cut_floor[~broken]
        return refine(self.curves, self.program, values, allowance) or bool(cutting)

    def cut_pairs(self, values: Floats) -> bool:
        """Cut off the relaxation's last solution pair by pair; return whether any cut was added.

        At the duals' prices, no pair does better than its cheapest whole answer. With these cuts
        the relaxation's bound is at least the Lagrangian one. For the absolute objective only.
        """
        part, program, model, arcs = self.part, self.program, self.part.model, self.part.arcs
        counted = -(model.problem.counts.matrix.T @ program.prices(self.count_rows)).round(7)
        # Pricing conservation changes no flow's cost, and lets each arc take an end of its band.
        price = counted - self._balance.T @ program.prices(self._balance_rows)
        lower, upper = demand_limits(model)
        change_prices = np.stack([model.deficit_price, model.excess_price])
        least = cheapest_whole(
            part.routes.start,
            np.where(price > 0, arcs.low, -arcs.high),
            abs(price),
            np.stack([lower, best_demand(model), upper]),
            change_prices,
        )
        size = len(least)
        columns = np.concatenate([np.arange(self._size), self.change_columns[: 2 * size]])
        rows = np.concatenate([arcs.pair, np.tile(np.arange(size), 2)])
        factors = np.concatenate([counted, *change_prices])
        cuts = csr_array((factors, (rows, columns)), shape=(size, len(values)))
        broken = cuts @ values < least - 0.02 * change_prices.mean()
        if broken.any():
            program.add_rows(cuts[broken], least[broken] - 1e-5)
        return bool(broken.any())

    def _add_flows(self) -> None:
        """(7–12)."""
        part, problem, arcs = self.part, self.part.model.problem, self.part.arcs
        lower, upper = (limit[arcs.pair] for limit in demand_limits(part.model))
        least: Floats = arcs.low * lower
        most: Floats = arcs.high * upper
        if part.model.integer:
            least, most = floor(least), ceil(most)
        flows = self.program.add_columns(self._size, least, most, whole=part.model.integer)
        signs = np.repeat([1.0, -1.0], self._size)
        ends = np.concatenate([problem.tail, problem.head])
        incidence = csr_array((signs, (ends, np.tile(flows, 2))))
        self._balance = incidence[np.intersect1d(problem.tail, problem.head)]
        self._balance_rows = self.program.add_rows(self._balance, 0.0, 0.0)

    def _add_band(self) -> None:
        """(5, 6)."""
        part, flows = self.part, self._branches
        arcs = part.arcs.take(flows)
        demand = part.trunk[arcs.pair]
        below: Floats = np.zeros(len(flows))
        above = below
        if part.model.integer:
            lower, upper = (limit[arcs.pair] for limit in demand_limits(part.model))
            below = floor_slack(arcs.low, lower, upper)
            above = floor_slack(-arcs.high, lower, upper)
        pinned = arcs.low == arcs.high
        rows = arcs.low > 0
        self.program.constrain(
            (1.0, flows[rows]),
            (-arcs.low[rows], demand[rows]),
            lower=-below[rows],
            upper=np.where(pinned, above, np.inf)[rows],
        )
        rows = (arcs.high < 1) & ~pinned
        self.program.constrain(
            (1.0, flows[rows]), (-arcs.high[rows], demand[rows]), upper=above[rows]
        )
        if part.model.integer:
            self._add_levels(flows[pinned])

    def _add_levels(self, flows: Ints) -> None:
        """Flows of a pair that are pinned to one proportion differ by at most 1."""
        arcs = self.part.arcs
        keys = arcs.pair[flows] + 1j * arcs.low[flows]
        _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        shared = sizes[group] > 2
        names, group = np.unique(group[shared], return_inverse=True)
        level = self.program.add_columns(len(names), whole=True)
        self.program.constrain((1.0, flows[shared]), (-1.0, level[group]), lower=0.0, upper=1.0)

    def _add_counts(self) -> None:
        """(4), or the cost of missing it."""
        model, counts = self.part.model, self.part.model.problem.counts
        if model.hard:
            self.count_rows = self.program.add_rows(counts.matrix, *self.part.count_limits)
            return
        load = self.program.add_columns(len(counts), -np.inf)
        loads = terms((1.0, load), width=self.program.width)
        crossing = csr_array(counts.matrix, copy=True)
        crossing.resize(loads.shape)
        self.count_rows = self.program.add_rows(crossing - loads, 0.0, 0.0)
        tangent = parabola(counts.observed, 0.5 / model.variance, model.tolerance)
        curve = Curve(self.program.add_columns(len(counts)), loads, None, tangent)
        self.curves.append(curve)
        for deviations in (-16, -2, -0.25, 0.25, 2, 16):
            reach = np.sign(deviations) * model.tolerance + deviations * np.sqrt(model.variance)
            curve.support(self.program, counts.observed + reach)

    def _add_absolute_cost(self) -> None:
        """(1–3), as deficit and excess against each pair's cheapest demand."""
        model, program, demand = self.part.model, self.program, self.part.trunk
        anchor, (lower, upper) = best_demand(model), demand_limits(model)
        size, base = len(anchor), demand_cost(model, anchor)
        deficit = program.add_columns(size, 0.0, anchor - lower)
        excess = program.add_columns(size, 0.0, upper - anchor)
        program.constrain((1.0, demand), (1.0, deficit), (-1.0, excess), lower=anchor, upper=anchor)
        columns, prices = [deficit, excess], [model.deficit_price, model.excess_price]
        self._constant = float(base.sum())
        if model.integer:
            self._list_cuts(anchor, deficit, excess)
            # The first whole step across a fractional target costs less than the later ones.
            for side, direction in enumerate((-1, 1)):
                first = (demand_cost(model, anchor + direction) - base).clip(0)
                saving = prices[side] - first
                cheap = (saving > 1e-9) & (direction * (model.target - anchor) > 0)
                later = program.add_columns(int(cheap.sum()))
                program.constrain((1.0, columns[side][cheap]), (-1.0, later), upper=1.0)
                prices[side] = np.where(cheap, first, prices[side])
                columns.append(later)
                prices.append(saving[cheap])
        self.change_columns, self.change_prices = np.concatenate(columns), np.concatenate(prices)

    def _list_cuts(self, anchor: Floats, deficit: Ints, excess: Ints) -> None:
        """Cuts that make (5, 6) exact at a pair's cheapest demand, where most pairs end."""
        arcs, (lower, upper) = self.part.arcs, demand_limits(self.part.model)
        flows = np.tile(self._branches, 2)
        factor = np.concatenate([arcs.low[self._branches], -arcs.high[self._branches]])
        sign = np.repeat([1.0, -1.0], len(self._branches))
        binding = abs(factor) % 1 > 0
        flows, factor, sign = flows[binding], factor[binding], sign[binding]
        pair = arcs.pair[flows]
        down = floor_slope(factor, anchor[pair], -1.0, (anchor - lower)[pair])
        up = floor_slope(factor, anchor[pair], 1.0, (upper - anchor)[pair])
        self._cuts = terms(
            (sign, flows), (-down, deficit[pair]), (-up, excess[pair]), width=self.program.width
        )
        self._cut_floor = floor(factor * anchor[pair])

    def _add_graded_cost(self) -> None:
        model, problem, arcs = self.part.model, self.part.model.problem, self.part.arcs
        size, flows = self._size, self._branches
        target = np.where(model.target > 0, model.target, 1e-9)
        tangent = entropy(target, model.deficit_price, model.excess_price)
        if model.integer:
            positive = replace(model, target=target)
            tangent = secants(lambda demand: demand_cost(positive, demand))
        columns = self.program.add_columns(len(target))
        change = Curve(columns, terms((1.0, self.part.trunk), width=size), None, tangent)

        leaving = csr_array((np.ones(size), (problem.tail, np.arange(size))))
        outflow = leaving[problem.tail[flows]]
        old = (arcs.share + arcs.detour)[flows].clip(1e-9)
        shifted = terms((1.0, flows), width=size) + diags_array(arcs.detour[flows]) @ outflow
        tangent = entropy(old, model.route_price, model.route_price)
        choice = Curve(self.program.add_columns(len(flows)), csr_array(shifted), outflow, tangent)
        self.curves += [change, choice]
        for ratio in FIRST_RATIOS:
            change.support(self.program, ratio * target, model.target > 0)
            choice.support(self.program, ratio * old, (ratio > 1) | (arcs.share[flows] > 0))
