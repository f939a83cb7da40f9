"""L-BFGS for convex functions with kinks at zero, from a given first guess of the Hessian.

SciPy's L-BFGS-B takes no such guess, and needs several times as many steps on a city's dual.
Kinks are handled orthant by orthant, after Andrew and Gao (2007).
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from transit_od.arrays import Bools, Floats

MEMORY = 20


class Point(Protocol):
    """A function's value at ``x``, and its least steep subgradient there."""

    @property
    def x(self) -> Floats: ...
    @property
    def value(self) -> float: ...
    @property
    def slope(self) -> Floats: ...


P = TypeVar("P", bound=Point)


def least_slope(x: Floats, left: Floats, right: Floats) -> Floats:
    """Return the least steep subgradient, given the slopes that hold below and above zero."""
    at_kink = np.minimum(right, 0.0) + np.maximum(left, 0.0)
    return np.where(x > 0, right, np.where(x < 0, left, at_kink))


def descend(
    evaluate: Callable[[Floats], P],
    point: P,
    kinked: Bools,
    precondition: Callable[[Floats], Floats],
    memory: int = MEMORY,
) -> Iterator[P]:
    """Yield ever lower points, until no step helps. ``memory`` past steps shape the next."""
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=memory)
    scale = 1.0
    while True:
        side = np.where(point.x == 0, -np.sign(point.slope), np.sign(point.x))
        direction = _direction(point.slope, history, precondition, scale)
        direction[kinked & (point.x == 0) & (direction * side <= 0)] = 0.0
        lower = _search_line(evaluate, point, direction, side * kinked)
        if lower is None:
            if not history:
                return
            history.clear()
            continue
        step, change = lower.x - point.x, lower.slope - point.slope
        change[kinked & (step == 0)] = 0.0
        curvature, guessed = float(step @ change), float(change @ precondition(change))
        if guessed > 1e-100 and curvature > 1e-12 * np.linalg.norm(step) * np.linalg.norm(change):
            history.append((step, change, curvature))
            scale = curvature / guessed
        point = lower
        yield point


def _direction(
    slope: Floats,
    history: deque[tuple[Floats, Floats, float]],
    precondition: Callable[[Floats], Floats],
    scale: float,
) -> Floats:
    direction, shares = -slope, []
    for step, change, curvature in reversed(history):
        shares.append(float(step @ direction) / curvature)
        direction -= shares[-1] * change
    direction = scale * precondition(direction)
    for step, change, curvature in history:
        direction += (shares.pop() - float(change @ direction) / curvature) * step
    return direction


def _search_line(
    evaluate: Callable[[Floats], P], point: P, direction: Floats, side: Floats
) -> P | None:
    length = 1.0
    for _ in range(30):
        x = point.x + length * direction
        x[x * side < 0] = 0.0
        promised = float(point.slope @ (x - point.x))
        if promised >= 0:
            if float(point.slope @ direction) >= 0:
                return None
            length /= 4
            continue
        trial = evaluate(x)
        gained = trial.value - point.value
        # Near the optimum values differ by less than their rounding error, and slopes must tell.
        level = gained <= 1e-12 * abs(point.value)
        if gained <= 1e-4 * promised or (level and trial.slope @ (x - point.x) <= -0.8 * promised):
            return trial
        parabola = -promised / (2 * (gained - promised))
        length *= float(np.clip(parabola, 0.1, 0.5)) if np.isfinite(parabola) else 0.1
    return None
