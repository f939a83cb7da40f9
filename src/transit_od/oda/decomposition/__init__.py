"""The graded model at the size of a city."""

from transit_od.oda.decomposition.solver import search_decomposition, solve_decomposition

__all__ = ["search_decomposition", "solve_decomposition"]
