"""What an update learned of route choice, and the table in which a result keeps it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import pandas as pd

from transit_od.learning.costs import Costs
from transit_od.learning.offsets import KEY, OFFSET_KINDS
from transit_od.options.network import NetworkOptions

COLUMNS = ["kind", "name", *KEY[1:], "value"]


@dataclass(frozen=True)
class RouteChoice:
    """Costs, how routes were found (``assignment`` and ``detour``), and the offsets on them."""

    costs: Costs
    assignment: str
    detour: float
    offsets: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """Return the table ``route_choice``."""
        costs = self.costs
        options = asdict(costs.options) | {"longest_walk": costs.longest_walk_m}
        rows: list[tuple[Any, ...]] = [
            ("option", name, None, value) for name, value in options.items()
        ]
        rows += [("assignment", self.assignment, None, self.detour)]
        rows += [("mode", mode, None, weight) for mode, weight in costs.modes.items()]
        rows += [("route", None, route, weight) for route, weight in costs.routes.items()]
        head = pd.DataFrame(rows, columns=["kind", "name", "route_id", "value"])
        types = dict.fromkeys(COLUMNS, "string") | {"value": float}
        parts = [part.reindex(columns=COLUMNS).astype(types) for part in (head, self.offsets)]
        return pd.concat(parts, ignore_index=True)

    @classmethod
    def of(cls, table: pd.DataFrame) -> "RouteChoice":
        """Read what ``table`` wrote."""

        def values(kind: str, key: str = "name") -> dict[str, float]:
            rows = table[table["kind"] == kind]
            return dict(zip(rows[key], rows["value"].tolist(), strict=True))

        options = values("option")
        longest = options.pop("longest_walk")
        costs = Costs(
            NetworkOptions(**options), values("mode"), values("route", "route_id"), longest
        )
        offsets = table.loc[table["kind"].isin(OFFSET_KINDS), [*KEY, "value"]]
        ((assignment, detour),) = values("assignment").items()
        return cls(costs, assignment, detour, offsets.astype(dict.fromkeys(KEY, "string")))

    def overridden(self, given: Mapping[str, Any]) -> "RouteChoice":
        """Return it with the options that the user gave in place of its own."""
        own = {f.name: given[f.name] for f in fields(NetworkOptions) if f.name in given}
        costs = replace(self.costs, options=replace(self.costs.options, **own))
        if "walk_radius" in own and own["walk_radius"] != self.costs.options.walk_radius:
            costs = replace(costs, longest_walk_m=0.0)
        routes = {name: given[name] for name in ("assignment", "detour") if name in given}
        return replace(self, costs=costs, **routes)
