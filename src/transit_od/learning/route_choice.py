"""What an update learned of route choice, and the table in which a result keeps it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from transit_od.errors import InputError
from transit_od.learning.costs import Costs
from transit_od.learning.offsets import KEY, OFFSET_KINDS
from transit_od.options.model import AssignmentOptions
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
        """Read what ``table`` wrote.

        Raises
        ------
        ValueError
            If ``table`` cannot have written it. The text says what the table has or lacks.
        """
        value, kinds = table["value"].to_numpy(float), table["kind"].to_numpy(object)
        factor, offset = np.isin(kinds, ("mode", "route")), np.isin(kinds, OFFSET_KINDS)
        sound = np.isfinite(value) & (offset | (value >= 0)) & (~factor | (value > 0))
        if not sound.all():
            row = sound.argmin()
            raise ValueError(
                f"has {value[row]:g} as a value of the kind {kinds[row]}, in row {row + 1}"
            )

        def values(kind: str, key: str = "name") -> dict[str, float]:
            rows = table[table["kind"] == kind]
            return dict(zip(rows[key], rows["value"].tolist(), strict=True))

        options, methods = values("option"), values("assignment")
        for name in sorted(
            {"longest_walk", *(f.name for f in fields(NetworkOptions))} ^ set(options), key=str
        ):
            raise ValueError(f"{'has' if name in options else 'lacks'} the option {name!r}")
        if len(methods) != 1:
            raise ValueError(f"has {len(methods)} rows of the kind assignment")
        ((assignment, detour),), longest = methods.items(), options.pop("longest_walk")
        try:
            AssignmentOptions(assignment=assignment, detour=detour)
            own = NetworkOptions(**options)
        except InputError as error:
            raise ValueError(
                f"has an option out of range ({str(error).split('. Give')[0]})"
            ) from None
        costs = Costs(own, values("mode"), values("route", "route_id"), longest)
        offsets = table.loc[table["kind"].isin(OFFSET_KINDS), [*KEY, "value"]]
        return cls(costs, assignment, detour, offsets.astype(dict.fromkeys(KEY, "string")))

    def overridden(self, given: Mapping[str, Any]) -> "RouteChoice":
        """Return it with the options that the user gave in place of its own."""
        own = {f.name: given[f.name] for f in fields(NetworkOptions) if f.name in given}
        costs = replace(self.costs, options=replace(self.costs.options, **own))
        if "walk_radius" in own and own["walk_radius"] != self.costs.options.walk_radius:
            costs = replace(costs, longest_walk_m=0.0)
        routes = {name: given[name] for name in ("assignment", "detour") if name in given}
        return replace(self, costs=costs, **routes)
