"""The exact method: the reduced model on HiGHS."""

from transit_od.oda.milp.screening import ModelSize, estimate_size
from transit_od.oda.milp.solve import check_obvious, search_milp, solve_milp

__all__ = ["ModelSize", "check_obvious", "estimate_size", "search_milp", "solve_milp"]
