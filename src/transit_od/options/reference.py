"""Options of what is made of the old matrix before it is updated."""

from dataclasses import dataclass

from transit_od.options.fields import option, require_choice


@dataclass(frozen=True, kw_only=True)
class SeedingOptions:
    """What ``assign`` accepts too, though it seeds nothing."""

    seed_places: bool = option(
        True,
        "Give trips to places that have counts but no trips in the reference.",
        off="--no-seed-places",
    )


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions(SeedingOptions):
    """How an update fills the gaps of its reference."""

    def __post_init__(self) -> None:
        require_choice("seed_places", self.seed_places, (True, False))
