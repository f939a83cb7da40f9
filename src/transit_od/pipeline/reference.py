"""From the old matrix, or from none, to the cells that an update starts from."""

from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from transit_od.assignment.strategies import Strategies
from transit_od.counts.rides import LearnedRides, learn_rides
from transit_od.demand.catchments import Catchments, find_catchments
from transit_od.demand.cells import as_given, place_cells
from transit_od.demand.orientation import looks_transposed
from transit_od.demand.places import is_zonal
from transit_od.demand.sample import LEAST_MEAN_WEIGHT
from transit_od.demand.seeding import seed_new_places
from transit_od.demand.survey import smooth_survey
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.options.commands import Settings
from transit_od.pairs import Frozen
from transit_od.pipeline.counters import from_counts, with_learned_rides
from transit_od.pipeline.matrix import Matrix
from transit_od.pipeline.routing import one_pair_a_cell
from transit_od.progress import timed


@dataclass(frozen=True)
class Reference:
    """The cells that an update starts from, and where they came from.

    Attributes
    ----------
    cells
        ``demand.cells.place_cells`` and ``as_given`` describe their columns.
    synthetic
        Whether they were made from counts, by this run or an earlier one.
    to_scale
        Whether they say how many riders there were.
    figures
        What the summary says of them.
    rides
        What single vehicle trips tell, if any were counted.
    pairs, routes
        For cells that were made from each route's rides: see ``pipeline.counters.FromCounts``.
    """

    cells: pd.DataFrame
    synthetic: bool
    to_scale: bool
    figures: dict[str, Any] = field(default_factory=dict)
    rides: LearnedRides | None = None
    pairs: pd.DataFrame | None = None
    routes: Strategies | None = None
    catchments: Catchments | None = None


def learned_rides(vehicles: pd.DataFrame | None, network: Network) -> LearnedRides | None:
    """Return the rides that the fitted vehicle trips tell of, if there are any."""
    if vehicles is None:
        return None
    with timed("matrix", "Learning rides from the vehicles' counts"):
        return learn_rides(vehicles, network)


def starting_cells(
    matrix: Matrix | None,
    frozen: Frozen | None,
    network: Network,
    fitted: Counts,
    settings: Settings,
    notes: Notes,
    rides: LearnedRides | None = None,
) -> Reference:
    """Return the cells to update: the matrix, smoothed and seeded, or one made from the counts."""
    threads, asked, rate = (
        settings.threads,
        _sample_option(settings),
        settings.reference.transfer_rate,
    )
    figures: dict[str, Any] = {"synthetic_reference": matrix is None or matrix.synthetic}
    figures["reference_sample"] = sample = None
    if matrix is None:
        if not isinstance(asked, str):
            raise InputError("--reference-sample needs --reference. Give both, or neither.")
        with timed("matrix", "Making a synthetic reference"):
            made = from_counts(network, fitted, rides, frozen, rate, notes, threads)
        figures["from_counts"] = made.figures
        if one_pair_a_cell(settings):
            return Reference(made.cells, True, False, figures, rides)
        return Reference(made.cells, True, False, figures, rides, made.pairs, made.routes)
    if rate is not None:
        notes.warn(
            "--transfer-rate is not used: the reference's own journeys tell how many riders "
            "change. Leave out the one or the other."
        )
    with timed("matrix", "Placing the matrix"):
        cells = as_given(place_cells(matrix.trips, network, frozen, notes, name=matrix.name))
        fill = settings.model.bounds is None  # No factor on an empty cell lets it grow.
        zonal = is_zonal(cells, network.places)
        catchments = find_catchments(network, cells, fitted) if zonal else None
        if not matrix.synthetic and looks_transposed(cells, network, fitted, catchments):
            notes.warn(
                f"{matrix.name} looks transposed: the places that the counts show to send more "
                "riders than they get, get more in the matrix. If its rows are destinations, give "
                f"{'--no-transpose' if settings.matrices.transpose else '--transpose'}. Otherwise "
                "check that it is for the hours of the window."
            )
        if asked != "none" and not (asked == "auto" and matrix.synthetic):
            interviews = None if asked == "auto" else int(asked)
            known: dict[str, Any] = {"counts": fitted, "frozen": frozen, "threads": threads}
            cells, sample = smooth_survey(cells, network, notes, interviews, fill=fill, **known)
            figures["reference_sample"] = sample and asdict(sample)
        if rides is not None and asked != "none" and fill:
            cells, weight = with_learned_rides(cells, rides, network, frozen, notes, threads)
            figures |= {} if weight is None else {"rides_weight": weight}
        if settings.reference.seed_places:
            cells = seed_new_places(
                cells, network, fitted, notes, frozen=frozen, catchments=catchments, threads=threads
            )
    # Fare cards hold most riders. A survey with such weights was never expanded.
    unexpanded = sample and sample.weight < LEAST_MEAN_WEIGHT and "chaining" not in matrix.figures
    to_scale = not (matrix.synthetic or unexpanded)
    return Reference(
        cells, matrix.synthetic, to_scale, figures | matrix.figures, rides, catchments=catchments
    )


def _sample_option(settings: Settings) -> int | str:
    """Return ``--reference-sample``. Limits and published methods take the reference as given."""
    if settings.reference.reference_sample is not None:
        return settings.reference.reference_sample
    as_published = "preset" in settings.given or settings.method.method != "oda"
    return "none" if as_published or settings.model.bounds is not None else "auto"
