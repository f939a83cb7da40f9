"""Two results side by side: who gains and who loses by a change of service."""

from transit_od.outputs.comparison.figures import comparison_figures
from transit_od.outputs.comparison.tables import compared_tables

__all__ = ["compared_tables", "comparison_figures"]
