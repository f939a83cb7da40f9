"""Convex costs as columns held up by tangents, so that a program's bound is a true bound."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.oda.milp.highs import Program, terms

Tangent = Callable[[Floats], tuple[Floats, Floats]]
"""From a point of each term to the slope and the intercept of a line that supports it there."""


@dataclass(frozen=True)
class Curve:
    """Terms t ≥ s·f(a / s), each with a convex f and linear forms a and s of the flows.

    Attributes
    ----------
    columns
        t of each term.
    argument, scale
        a and s, as rows over the program's first columns. With no scale, s is 1.
    """

    columns: Ints
    argument: csr_array
    scale: csr_array | None
    tangent: Tangent

    def support(self, program: Program, point: Floats, chosen: Bools | None = None) -> None:
        """Add the tangent of each term, or of the chosen ones, at a value of a / s."""
        slope, intercept = self.tangent(point)
        rows = np.arange(len(point)) if chosen is None else np.flatnonzero(chosen)
        line = diags_array(slope) @ self.argument
        if self.scale is not None:
            line, intercept = line + diags_array(intercept) @ self.scale, np.zeros(len(point))
        line = csr_array(line)[rows]
        line.resize((len(rows), program.width))
        height = terms((1.0, self.columns[rows]), width=program.width)
        program.add_rows(height - line, intercept[rows])

    def measure(self, values: Floats) -> tuple[Floats, Floats]:
        """Return a / s and the height of each term at some values of the columns."""
        known = values[: self.argument.shape[1]]
        scale = 1.0 if self.scale is None else np.maximum(self.scale @ known, 1e-12)
        point = self.argument @ known / scale
        slope, intercept = self.tangent(point)
        return point, scale * (slope * point + intercept)


def refine(curves: list[Curve], program: Program, values: Floats, allowance: float) -> bool:
    """Add tangents unless the terms are within ``allowance`` in all; return whether any were."""
    measured = [curve.measure(values) for curve in curves]
    errors = [
        height - values[curve.columns] for curve, (_, height) in zip(curves, measured, strict=True)
    ]
    error = np.concatenate([np.zeros(0), *errors]).clip(0)
    threshold = max(allowance / (len(error) + 1), 3e-7)
    if error.sum() <= allowance or error.max() <= threshold:
        return False
    for curve, (point, _), own in zip(curves, measured, errors, strict=True):
        curve.support(program, point, own > threshold)
    return True


def secants(cost: Callable[[Floats], Floats]) -> Tangent:
    """Return the lines through a cost at neighbouring whole numbers, where they are exact."""

    def tangent(point: Floats) -> tuple[Floats, Floats]:
        whole = np.floor(np.maximum(point, 0.0) + 1e-9)
        slope = cost(whole + 1) - cost(whole)
        return slope, cost(whole) - slope * whole

    return tangent


def parabola(centre: Floats, weight: Floats, band: Floats | float = 0.0) -> Tangent:
    """Return the tangents of weight·(distance from the centre beyond a band)²."""

    def tangent(point: Floats) -> tuple[Floats, Floats]:
        beyond = point - np.clip(point, centre - band, centre + band)
        slope = 2 * weight * beyond
        return slope, weight * beyond**2 - slope * point

    return tangent


def entropy(centre: Floats, below: Floats | float, above: Floats | float) -> Tangent:
    """Return the tangents of kl(x, centre), with one price below the centre and one above."""

    def tangent(point: Floats) -> tuple[Floats, Floats]:
        ratio = np.clip(point / centre, 1e-7, 1e7)
        price = np.where(ratio < 1, below, above)
        return price * np.log(ratio), price * centre * (1 - ratio)

    return tangent
