"""From the old matrix, or from none, to the cells that an update starts from."""

from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from transit_od.counts.rides import LearnedRides, learn_rides
from transit_od.demand.cells import as_given, place_cells
from transit_od.demand.prior import synthetic_prior
from transit_od.demand.sample import LEAST_MEAN_WEIGHT
from transit_od.demand.seeding import seed_new_places
from transit_od.demand.survey import Sample, smooth_survey
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.options.commands import Settings
from transit_od.pairs import Frozen
from transit_od.pipeline.matrix import Matrix
from transit_od.progress import timed


@dataclass(frozen=True)
class Reference:
    """Cells, whether they are modelled, and the sample that they were smoothed from.

    ``demand.cells.place_cells`` and ``as_given`` describe the cells' columns. Cells that
    are not ``to_scale`` say nothing of how many riders there were. ``read`` has the figures of
    reading the matrix.
    """

    cells: pd.DataFrame
    synthetic: bool
    to_scale: bool
    sample: Sample | None = None
    read: dict[str, Any] = field(default_factory=dict)
    rides: LearnedRides | None = None

    @property
    def figures(self) -> dict[str, Any]:
        """What the summary says of the reference."""
        sample = None if self.sample is None else asdict(self.sample)
        return {"synthetic_reference": self.synthetic, "reference_sample": sample} | self.read


def starting_cells(
    matrix: Matrix | None,
    frozen: Frozen | None,
    network: Network,
    fitted: Counts,
    settings: Settings,
    notes: Notes,
    vehicles: pd.DataFrame | None = None,
) -> Reference:
    """Return the cells to update: the matrix, smoothed and seeded, or a synthetic one."""
    threads, asked, sample = settings.threads, _sample_option(settings), None
    with timed("matrix", "Learning rides from the vehicles' counts"):
        rides = learn_rides(vehicles, network)
    if matrix is None:
        if not isinstance(asked, str):
            raise InputError("--reference-sample needs --reference. Give both, or neither.")
        with timed("matrix", "Making a synthetic reference"):
            trips = synthetic_prior(network, fitted, notes, threads=threads)
            cells = place_cells(trips, network, frozen, notes, name="the synthetic reference")
        return Reference(as_given(cells), synthetic=True, to_scale=False, rides=rides)
    with timed("matrix", "Placing the matrix"):
        cells = as_given(place_cells(matrix.trips, network, frozen, notes, name=matrix.name))
        if asked != "none" and not (asked == "auto" and matrix.synthetic):
            interviews = None if asked == "auto" else int(asked)
            fill = settings.model.bounds is None  # No factor on an empty cell lets it grow.
            cells, sample = smooth_survey(
                cells,
                network,
                notes,
                interviews,
                counts=fitted,
                frozen=frozen,
                fill=fill,
                threads=threads,
            )
        if settings.reference.seed_places:
            cells = seed_new_places(cells, network, fitted, notes, frozen=frozen, threads=threads)
    # Fare cards hold most riders. A survey with such weights was never expanded.
    unexpanded = sample and sample.weight < LEAST_MEAN_WEIGHT and "chaining" not in matrix.figures
    to_scale = not (matrix.synthetic or unexpanded)
    return Reference(cells, matrix.synthetic, to_scale, sample, matrix.figures, rides)


def _sample_option(settings: Settings) -> int | str:
    """Return ``--reference-sample``. Limits and published methods take the reference as given."""
    if settings.reference.reference_sample is not None:
        return settings.reference.reference_sample
    as_published = "preset" in settings.given or settings.method.method != "oda"
    return "none" if as_published or settings.model.bounds is not None else "auto"
