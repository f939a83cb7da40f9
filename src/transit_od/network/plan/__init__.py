"""Plans: changes of service, applied in order to a copy of a feed."""

from transit_od.network.plan.apply import apply_plan
from transit_od.network.plan.changes import Change, checked_changes

__all__ = ["Change", "apply_plan", "checked_changes"]
