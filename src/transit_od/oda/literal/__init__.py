"""ODA-MILP(ε) as the paper prints it, on any solver that PuLP knows.

It is slow on open solvers. It is here to be read, to be exported, and to check ``oda.milp``,
with which it shares no formulation.
"""

from transit_od.oda.literal.solve import solve_literal, write_model

__all__ = ["solve_literal", "write_model"]
