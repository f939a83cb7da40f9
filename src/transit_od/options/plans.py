"""Options that test a plan: its changes, how riders respond, full vehicles, and who gains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from transit_od.errors import InputError
from transit_od.options.fields import (
    PathLike,
    Source,
    option,
    require_choice,
    require_number,
    several,
)

Change = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class PlanInputs:
    plan: PathLike | Sequence[PathLike | Change] = option(
        (), "A TOML file of changes to the feed, applied in order.", metavar="FILE", path=True
    )
    write_gtfs: bool = option(
        False, "Write the feed, as the plan leaves it, to gtfs.zip.", off="--no-write-gtfs"
    )


@dataclass(frozen=True, kw_only=True)
class CrowdingOptions:
    capacity: float | str | Sequence[float | str] | Mapping[str, float] = option(
        (),
        "Places in a vehicle: in all, or in those of one mode or route. Without it, none fills.",
        metavar="[MODE=|ROUTE=]N",
    )
    crowding_power: float = option(
        4.0, "The higher, the fuller a vehicle gets before it is hard to board."
    )
    discomfort: float = option(0.6, "A minute in a full vehicle feels like 1 + X.")

    @property
    def places(self) -> dict[str, float]:
        """The places in a vehicle by mode or route, and under "" those of every other."""
        entries = self.capacity
        if isinstance(entries, Mapping):
            entries = [f"{name}={number}" for name, number in entries.items()]
        found: dict[str, float] = {}
        for entry in several(entries):
            name, _, text = (part.strip() for part in str(entry).rpartition("="))
            try:
                number = float(text)
            except ValueError:
                raise InputError(f"--capacity is {entry!r}. Give N, MODE=N or ROUTE=N.") from None
            require_number("capacity", number, above=True)
            if found.setdefault(name, number) != number:
                raise InputError(
                    f"--capacity gives {name or 'all vehicles'} both {found[name]:g} and "
                    f"{number:g} places. Keep one."
                )
        return found


@dataclass(frozen=True, kw_only=True)
class ResponseOptions:
    elasticity: float = option(
        0.0,
        "Scale each cell by its cost over that in the result --demand, to this power, as -0.6.",
    )


@dataclass(frozen=True, kw_only=True)
class GroupOptions:
    by: str | None = option(
        None,
        "Give gains and losses for each value of this column of the zones, or weighted by it if "
        "it is a share.",
        metavar="COLUMN",
    )


@dataclass(frozen=True, kw_only=True)
class GroupZones:
    """What ``compare`` takes of the options on zones, for results that were made without."""

    zones: Source | None = None
    zone_id: str | None = None
    zone_crs: str | None = None


@dataclass(frozen=True, kw_only=True)
class PlanOptions(GroupOptions, ResponseOptions, CrowdingOptions, PlanInputs):
    """What a forecast changes and assumes."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "plan", several(self.plan))
        require_choice("write_gtfs", self.write_gtfs, (True, False))
        require_number("crowding_power", self.crowding_power, above=True, high=100)
        require_number("discomfort", self.discomfort, high=100)
        require_number("elasticity", self.elasticity, low=-10, high=0)
        _ = self.places
