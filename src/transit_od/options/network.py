"""Options of the network."""

from dataclasses import dataclass, fields

from transit_od.options.fields import option, require_number


@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """What waiting, boarding and walking cost a rider."""

    wait_factor: float = option(0.5, "Expected wait, as a share of the headway.", metavar="SHARE")
    boarding_penalty: float = option(5.0, "Cost of each boarding.", metavar="MINUTES")
    walk_radius: float = option(300.0, "Longest walk between two stops.", metavar="METRES")
    walk_speed: float = option(1.25, "Walking speed.", metavar="M/S")
    walk_circuity: float = option(1.3, "Length of a walk over the straight line.")
    wait_weight: float = option(1.0, "Cost of a minute's wait, in minutes on board.")
    walk_weight: float = option(2.0, "Cost of a minute's walk, in minutes on board.")
    connector_radius: float = option(
        800.0, "Longest walk from a zone's centre to a stop outside the zone.", metavar="METRES"
    )

    def __post_init__(self) -> None:
        may_be_zero = ("boarding_penalty", "walk_radius", "connector_radius")
        for field in fields(self):
            require_number(
                field.name, getattr(self, field.name), above=field.name not in may_be_zero
            )
