"""Equations (1)–(13) of Chávez-Hernández, Ríos-Solís, Juárez Valencia and Ríos-Mercado.

Names are the paper's: g is the demand of pair pq, v its flow on edge a, φ a count, and D and E
are deficit and excess. In an exported file ``g_3`` is the demand of pair 3, ``v_3_17`` its flow
on edge 17, and ``eq5_3_17`` the constraint (5) on that flow.
"""

from collections import defaultdict
from collections.abc import Iterator

import pulp

from transit_od.oda.problem import Model

STRICT = 1e-5
"""The margin that makes an inequality strict. It exceeds the solvers' tolerances."""


class PaperModel:
    """The variables and constraints of one model at one ε. :meth:`add_pair` fills it."""

    def __init__(self, model: Model, epsilon: float) -> None:
        self.model = model
        self.routes = model.problem.routes.proportions()
        self.least, self.most = self.routes.band(epsilon)
        self.lp = pulp.LpProblem("ODA_MILP", pulp.LpMinimize)
        self.g: list[pulp.LpVariable] = []
        self.v: list[pulp.LpVariable] = []

    def entries(self, pq: int) -> range:
        """Return where the pair's edge set S is in ``routes`` and in ``v``."""
        return range(self.routes.start[pq], self.routes.start[pq + 1])

    def add_pair(self, pq: int) -> None:
        """Add the variables of the next pair, and its constraints (5)–(12)."""
        model, problem, lp = self.model, self.model.problem, self.lp
        kind = pulp.LpInteger if model.integer else pulp.LpContinuous
        # ⌊x⌋ ≤ v is v > x − 1, and v ≤ ⌈y⌉ is v < y + 1. Continuous flows are not rounded.
        rounding = 1 - STRICT if model.integer else 0.0

        # (12) δ1·ĝ ≤ g ≤ δ2·ĝ
        upper = float(model.upper[pq]) if model.upper[pq] < float("inf") else None
        g = lp.add_variable(f"g_{pq}", float(model.lower[pq]), upper)
        self.g.append(g)

        leaving, entering = defaultdict(list), defaultdict(list)
        for entry in self.entries(pq):
            a = self.routes.edge[entry]
            # (11) v is a whole number, not below 0
            v = lp.add_variable(f"v_{pq}_{a}", 0, None, kind)
            # (5) ⌊max(π − ε, 0)·g⌋ ≤ v
            lp += v >= float(self.least[entry]) * g - rounding, f"eq5_{pq}_{a}"
            # (6) v ≤ ⌈min(π + ε, 1)·g⌉
            lp += v <= float(self.most[entry]) * g + rounding, f"eq6_{pq}_{a}"
            # (10) v ≤ g
            lp += v <= g, f"eq10_{pq}_{a}"
            self.v.append(v)
            leaving[problem.tail[a]].append(v)
            entering[problem.head[a]].append(v)

        p, q = problem.origin[pq], problem.destination[pq]
        # (7) all of g leaves p, and (8) all of it enters q
        lp += pulp.lpSum(leaving[p]) == g, f"eq7_{pq}"
        lp += pulp.lpSum(entering[q]) == g, f"eq8_{pq}"
        # (9) what enters any other node leaves it
        for k in sorted({*leaving, *entering} - {p, q}):
            lp += pulp.lpSum(entering[k]) == pulp.lpSum(leaving[k]), f"eq9_{pq}_{k}"

    def counted_flows(self) -> Iterator[pulp.LpAffineExpression]:
        """Yield the right side of (4) for each count: the flows of all pairs on its edges."""
        on_edge = defaultdict(list)
        for a, v in zip(self.routes.edge, self.v, strict=True):
            on_edge[a].append(v)
        matrix = self.model.problem.counts.matrix
        for first, last in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
            row = zip(matrix.indices[first:last], matrix.data[first:last], strict=True)
            flows = [float(times) * v for a, times in row for v in on_edge[a]]
            # A count that no pair crosses still needs a variable to be a constraint.
            yield pulp.lpSum(flows or [0 * self.g[0]])

    def add_counts(self) -> None:
        """Add (4): the flows add up to φ, or come within its tolerance."""
        lp, observed = self.lp, self.model.problem.counts.observed
        for c, flow in enumerate(self.counted_flows()):
            phi, tolerance = float(observed[c]), float(self.model.tolerance[c])
            if tolerance == 0:
                lp += flow == phi, f"eq4_{c}"
            else:
                lp += flow >= phi - tolerance, f"eq4_{c}_low"
                lp += flow <= phi + tolerance, f"eq4_{c}_high"

    def absolute_cost(self) -> pulp.LpAffineExpression:
        """Add (2), (3) and (13), and return (1). Here ĝ is the reference times growth."""
        model, lp, terms = self.model, self.lp, []
        for pq, g in enumerate(self.g):
            g_hat = float(model.target[pq])
            # (13) D and E are real, not below 0
            deficit, excess = lp.add_variable(f"D_{pq}", 0), lp.add_variable(f"E_{pq}", 0)
            # (2) D ≥ ĝ − g, and (3) E ≥ g − ĝ
            lp += deficit >= g_hat - g, f"eq2_{pq}"
            lp += excess >= g - g_hat, f"eq3_{pq}"
            # (1) α·D + β·E
            alpha, beta = float(model.deficit_price[pq]), float(model.excess_price[pq])
            terms.append(alpha * deficit + beta * excess)
        return pulp.lpSum(terms)
