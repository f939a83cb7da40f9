"""The curved costs that the paper does not have, as linear pieces.

Each term of ``oda.objective`` is convex, so it is a variable that lies above some of the term's
tangents. The pieces never overstate a cost, and a solver's bound is thus a true bound. Adding
the tangents at an answer and solving again closes the gap.
"""

import math
from collections import defaultdict

import pulp

from transit_od.oda.literal.paper import PaperModel

RATIOS = tuple(math.exp(s * x) for x in (0.02, 0.06, 0.12, 0.25, 0.5, 1, 2, 4) for s in (-1, 1))
"""The values of a / b at which a relative entropy gets its first tangents."""
SIZES = tuple(2.0**power for power in range(-2, 9))
"""The values of x, in standard deviations, at which a square gets its first tangents."""
RATIO_LIMIT = 1e6
NEGLIGIBLE = 1e-7


class Entropy:
    """kl(a, b) = a·ln(a / b) − a + b, at one price where a < b and at another elsewhere."""

    def __init__(
        self,
        lp: pulp.LpProblem,
        name: str,
        a: pulp.LpAffineExpression,
        b: pulp.LpAffineExpression,
        prices: tuple[float, float],
    ) -> None:
        self.lp, self.a, self.b, self.prices = lp, a, b, prices
        self.cost = lp.add_variable(name, 0)
        for ratio in RATIOS:
            lp += self.cost >= self._tangent(ratio)

    def _tangent(self, ratio: float) -> pulp.LpAffineExpression:
        return self.prices[ratio > 1] * (math.log(ratio) * self.a - (ratio - 1) * self.b)

    def touching(self) -> pulp.LpAffineExpression:
        """Return the tangent at the last answer."""
        ratio = pulp.value(self.a) / max(pulp.value(self.b), NEGLIGIBLE)
        return self._tangent(min(max(ratio, 1 / RATIO_LIMIT), RATIO_LIMIT))


class Square:
    """x² / (2·variance), where x is how far a quantity lies outside a band."""

    def __init__(
        self,
        lp: pulp.LpProblem,
        name: str,
        deviation: pulp.LpAffineExpression,
        variance: float,
        band: float = 0.0,
    ) -> None:
        self.lp, self.deviation, self.variance, self.band = lp, deviation, variance, band
        self.cost, self.x = lp.add_variable(name, 0), lp.add_variable(f"{name}_size", 0)
        lp += self.x >= deviation - band
        lp += self.x >= -deviation - band
        for size in SIZES:
            lp += self.cost >= self._tangent(size * math.sqrt(variance))

    def _tangent(self, x: float) -> pulp.LpAffineExpression:
        return x / self.variance * (self.x - x / 2)

    def size(self) -> float:
        """Return x in the last answer."""
        return max(abs(pulp.value(self.deviation)) - self.band, 0.0)

    def touching(self) -> pulp.LpAffineExpression:
        """Return the tangent at the last answer."""
        return self._tangent(self.size())


Term = Entropy | Square


def refine(terms: list[Term]) -> bool:
    """Add the tangents that cut off the last answer, and return whether there were any."""
    cuts = [(term, term.touching()) for term in terms]
    cuts = [(t, cut) for t, cut in cuts if pulp.value(cut) > pulp.value(t.cost) + NEGLIGIBLE]
    for term, cut in cuts:
        term.lp += term.cost >= cut
    return bool(cuts)


def graded_terms(paper: PaperModel, pq: int) -> list[Term]:
    """Return the graded cost of a pair's demand and of its route choice."""
    model, routes, lp = paper.model, paper.routes, paper.lp
    prices = float(model.deficit_price[pq]), float(model.excess_price[pq])
    g, target = paper.g[pq], float(model.target[pq])
    terms: list[Term] = [Entropy(lp, f"demand_{pq}", 1 * g, 0 * g + target, prices)]

    choices = defaultdict(list)
    for entry in paper.entries(pq):
        choices[model.problem.tail[routes.edge[entry]]].append(entry)
    for choice in (choice for choice in choices.values() if len(choice) > 1):
        outflow = pulp.lpSum(paper.v[entry] for entry in choice)
        for entry in choice:
            v, share, shift = paper.v[entry], routes.share[entry], float(routes.detour[entry])
            if share + shift == 0:
                lp += v == 0
                continue
            new, old = v + shift * outflow, float(share + shift) * outflow
            name = f"route_{pq}_{routes.edge[entry]}"
            terms.append(Entropy(lp, name, new, old, (model.route_price, model.route_price)))
    return terms


def misfit_terms(paper: PaperModel) -> list[Square]:
    """Return the cost of the soft counts, which stands in place of (4)."""
    model, observed = paper.model, paper.model.problem.counts.observed
    return [
        Square(
            paper.lp,
            f"misfit_{c}",
            flow - float(observed[c]),
            float(model.variance[c]),
            float(model.tolerance[c]),
        )
        for c, flow in enumerate(paper.counted_flows())
    ]


def unevenness_terms(paper: PaperModel) -> list[Term]:
    """Return (g − r)² / 2r of each pair: least when cells change by the same share."""
    return [
        Square(paper.lp, f"uneven_{pq}", g - float(target), max(float(target), 1.0))
        for pq, (g, target) in enumerate(zip(paper.g, paper.model.target, strict=True))
    ]
