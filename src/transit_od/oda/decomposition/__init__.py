"""The graded model at the size of a city."""

from transit_od.oda.decomposition.solver import solve_decomposition

__all__ = ["solve_decomposition"]
