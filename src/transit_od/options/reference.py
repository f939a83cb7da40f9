"""Options of what is made of the old matrix before it is updated."""

from dataclasses import dataclass
from numbers import Real

from transit_od.errors import InputError
from transit_od.options.fields import option, require_choice, require_number

MOST_TRANSFER_RATE = 0.65
"""A journey from counts has at most three rides, of which two are changes."""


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

    reference_sample: int | str | None = option(
        None,
        "The number of interviews that the reference was expanded from, so that it is smoothed; "
        "none for a complete matrix. By default auto, which tells from the reference itself, but "
        "none with --bounds, --preset paper or another --method.",
        metavar="auto|N|none",
    )
    transfer_rate: float | None = option(
        None,
        "Without a reference: the share of boardings that are changes of vehicle. By default what "
        "the counts tell, or else an assumption that the run states.",
        metavar="SHARE",
    )

    def __post_init__(self) -> None:
        sample = self.reference_sample
        whole = isinstance(sample, Real) and not isinstance(sample, bool) and sample % 1 == 0
        if sample not in (None, "auto", "none") and not (whole and float(sample) >= 1):
            raise InputError(
                f"--reference-sample is {sample!r}. Give a number of interviews, auto or none."
            )
        if self.transfer_rate is not None:
            require_number("transfer_rate", self.transfer_rate, high=MOST_TRANSFER_RATE)
        require_choice("seed_places", self.seed_places, (True, False))
