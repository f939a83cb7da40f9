"""What counts of ons and offs make of the starting matrix: all of it, or a share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from transit_od.arrays import Floats, Ints
from transit_od.assignment.assign import assign
from transit_od.assignment.strategies import Strategies
from transit_od.counts.rides import LearnedRides
from transit_od.demand.candidates import draw_columns, riding_graph
from transit_od.demand.catchments import find_catchments
from transit_od.demand.cells import as_given, place_cells, with_guesses
from transit_od.demand.connections import estimate_transfer_rate
from transit_od.demand.counters import network_rides
from transit_od.demand.linking import link_rides
from transit_od.demand.paths import Ways
from transit_od.demand.places import between_places, of_its_kind, place_rows, trip_ends
from transit_od.demand.prior import no_rides, synthetic_prior
from transit_od.demand.trip_ends import DOORS, StopEdges, counted_ends
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.network.earth import in_space
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.options.reference import MOST_TRANSFER_RATE
from transit_od.outputs.sweep import door_to_door
from transit_od.pairs import ENDS, Frozen

NAME = "the synthetic reference"
CLEAR = 2.5
"""A transfer rate is told by the counts if it is this many standard errors above none."""
CHANGING_ERROR = 2.0
"""Where riders change is the network's guess: a ride may have so many times as many more."""
_HOW = {
    "given": "as --transfer-rate says",
    "counts": "as the counts suggest; give --transfer-rate if you know better",
    "assumed": "since the counts do not tell; give --transfer-rate if you know it",
}


@dataclass(frozen=True)
class FromCounts:
    """Cells made from the counts alone, and what the summary says of them.

    Where the counts tell each route's rides, ``pairs`` has a row for each path of each cell, as
    ``demand.spreading.whole_cells`` describes them, and ``routes`` holds riders to those paths.
    """

    cells: pd.DataFrame
    figures: dict[str, Any]
    pairs: pd.DataFrame | None = None
    routes: Strategies | None = None


def from_counts(
    network: Network,
    counts: Counts,
    learned: LearnedRides | None,
    frozen: Frozen | None,
    transfer_rate: float | None,
    notes: Notes,
    threads: int = 1,
) -> FromCounts:
    """Link the routes' rides into journeys or, if the counts tell none, use the gravity model."""
    if not (counts.observed > 0).any():
        raise InputError(
            "There is no reference, and no count above zero to make one from. Give --reference, "
            "or counts that match the feed on this date and window."
        )
    ways = Ways.of(StopEdges.of(network))
    wanted, source = transfer_rate, "given"
    if wanted is None:
        wanted = _counted_rate(ways, counts, learned)
        source = "assumed" if wanted is None else "counts"
    pairs = routes = None
    if (rides := network_rides(ways, counts, learned, notes)) is None:
        matrix, rate = synthetic_prior(network, counts, notes, wanted, threads=threads)
        cells = place_cells(matrix, network, frozen, notes, name=NAME)
        made = "a gravity model. Counts fix loads and trip ends, but who goes where is its guess"
    else:
        journeys = link_rides(rides.table, ways, wanted or 0.0, threads)
        if not len(journeys.trips):
            raise no_rides()
        stops, rate = ways.end_stops(journeys.first, journeys.last), journeys.transfer_rate
        cells, pairs = _cells_of(stops, journeys.trips, ways.edges, frozen, notes)
        first, last, seated, _ = (part[pairs.index] for part in journeys)
        routes = ways.routes(first, last, seated, threads)
        pairs, made = pairs.reset_index(drop=True), "each route's rides, "
        made += f"{rides.by_vehicle:.0%} of them learned from single vehicle trips" * bool(learned)
        made += "fitted to its total ons and offs" * (not learned)
    trips, how = cells["reference"].sum(), _HOW[source]
    if source == "given" and abs(rate - (wanted or 0)) > 0.02:
        how = f"which is as near to --transfer-rate {wanted:g} as the routes allow"
    notes.warn(
        f"There is no reference, so the starting matrix is synthetic: {made}. It has "
        f"{trips:,.0f} journeys and {trips / (1 - rate):,.0f} boardings. Of those, {rate:.0%} "
        f"are taken to be changes of vehicle, {how}."
    )
    figures = {"transfer_rate": round(rate, 4), "transfer_rate_source": source}
    figures["by_vehicle_share"] = 0.0 if rides is None else round(rides.by_vehicle, 4)
    return FromCounts(as_given(cells), figures, pairs, routes)


def _counted_rate(ways: Ways, counts: Counts, learned: LearnedRides | None) -> float | None:
    """Return the transfer rate that the counts tell, if they do.

    Boardings beyond the entries are changes, where nearly every stop has both. Otherwise the
    counts of connecting trips may tell.
    """
    counted = counted_ends(ways.edges, counts)
    entries, boardings = counted.gates[0], counted.doors[0]
    both = (boardings > 0) & ~np.isnan(entries)
    if boardings[both].sum() > 0.9 * np.nansum(boardings):
        return float(
            np.clip(1 - entries[both].sum() / boardings[both].sum(), 0, MOST_TRANSFER_RATE)
        )
    found = None if learned is None else estimate_transfer_rate(learned.vehicles, ways)
    is_clear = found is not None and found.rate > CLEAR * found.error
    return min(found.rate, MOST_TRANSFER_RATE) if found and is_clear else None


def _cells_of(
    stops: tuple[Ints, Ints], trips: Floats, edges: StopEdges, frozen: Frozen | None, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Add journeys up between zones, or else stations and stops. Return the cells and the pairs.

    The pairs' index is their journey. A stop near a border serves several zones, and each of its
    journeys is drawn to be of one.
    """
    network, random = edges.network, np.random.default_rng(0)
    places, ends = network.places, [edges.station[stop] for stop in stops]
    if network.zones is not None:
        zones = find_catchments(network).share.T.tocsr()
        zones = zones + _nearest_zone(zones, ends, trips, places, notes)
        ends = [draw_columns(zones, end, random) for end in ends]
    sums = pd.Series(trips).groupby(ends).sum()
    ids = (places["place"].array.take(sums.index.get_level_values(k).to_numpy()) for k in (0, 1))
    matrix = pd.DataFrame(dict(zip(ENDS, ids, strict=True))).assign(trips=sums.to_numpy())
    cells = place_cells(matrix, network, frozen, notes, name=NAME)
    rows = pd.MultiIndex.from_arrays(place_rows(cells, places))
    cell = rows.get_indexer(pd.MultiIndex.from_arrays(ends))
    pairs = pd.DataFrame({"cell": cell, "origin": stops[0], "destination": stops[1]})
    pairs = pairs.assign(share=trips / np.bincount(cell, trips)[cell], access_min=0.0)
    return cells, pairs.assign(cost_min=np.nan, spread=False).sort_values("cell", kind="stable")


def _nearest_zone(
    zones: csr_array, ends: list[Ints], trips: Floats, places: pd.DataFrame, notes: Notes
) -> csr_array:
    """Return stops by zones: 1 at the nearest zone of each stop that has riders but no zone."""
    lacking = zones.sum(axis=1) == 0
    outside = np.flatnonzero(lacking & np.isin(np.arange(len(places)), ends))
    own = np.flatnonzero(places["kind"] == "zone")
    points = in_space(places[["lon", "lat"]].to_numpy())
    if len(outside):
        notes.warn(
            f"{trips[lacking[ends[0]] | lacking[ends[1]]].sum():,.0f} journeys begin or end at "
            f"stops that are in no zone ({some(places['place'][outside])}), and are put in the "
            "nearest. Extend --zones to cover them."
        )
    nearest = own[KDTree(points[own]).query(points[outside])[1]]
    return csr_array((np.ones(len(outside)), (outside, nearest)), zones.shape)


def with_learned_rides(
    cells: pd.DataFrame,
    learned: LearnedRides,
    network: Network,
    frozen: Frozen | None,
    notes: Notes,
    threads: int = 1,
) -> tuple[pd.DataFrame, float | None]:
    """Draw a matrix between stops toward the learned rides. Return it, and the rides' weight.

    The matrix is assigned, and its own rides are tried on the vehicles that were left out. Only
    cells that are one ride are changed, since counters do not see a journey with a change whole.
    A matrix between zones is returned as it is, with no weight.
    """
    edges, places, table = StopEdges.of(network), network.places, learned.table
    trips = between_places(cells, "prior", places)
    has_trips = trip_ends(trips).sum(axis=0) > 0
    named = of_its_kind(cells, edges, has_trips)[: len(edges.station)]
    if not named.any():
        return cells, None
    place = np.where(named, np.arange(len(named)), edges.station)
    ends = place[edges.stop[table["first"]]], place[edges.next_stop[table["last"]]]
    riders = table["riders"].to_numpy()
    ours, assigned = csr_array((riders, ends), trips.shape), _rides_of(trips, edges, place, threads)
    share = riders / np.maximum(ours[ends], 1e-300)
    theirs = assigned[ends] * share
    changing = (theirs - trips[ends] * share).clip(0)
    route = pd.factorize(table["route_id"])[0]
    usual = (np.bincount(route, changing) / np.maximum(np.bincount(route, theirs), 1e-300))[route]
    # New places are seeded, and riders who stay seated have an end on another line.
    comparable = has_trips[ends[0]] * has_trips[ends[1]] * 1.0
    comparable *= ((1 - table["comes_in"]) * (1 - table["goes_on"])).to_numpy()
    level = comparable @ theirs / max(comparable @ riders, 1e-300)

    def surplus(riders: Floats) -> Floats:
        """Return the riders beyond the matrix's whom its changes of vehicle cannot explain."""
        gap = level * riders - theirs
        most = CHANGING_ERROR * np.maximum(changing, usual * level * riders)
        return comparable * (gap - gap.clip(-changing, most))

    trial = learned.on_trial
    weight = learned.weight_against(level * trial - surplus(trial))
    if not weight:
        return cells, 0.0
    step = csr_array((weight * surplus(riders), ends), trips.shape)
    at = tuple(end[np.not_equal(*step.nonzero())] for end in step.nonzero())
    prior = np.maximum(trips[at] + step[at], (1 - weight) * trips[at])
    guesses = pd.DataFrame({"origin": at[0], "destination": at[1], "prior": prior})
    notes.repair(
        "The rides that single vehicle trips tell of predict the counts better than the reference "
        f"does, so its cells of one ride were drawn up to {weight:.0%} of the way to them. "
        "--reference-sample none keeps it as it is."
    )
    return with_guesses(cells, guesses, network, frozen)[0], weight


def _rides_of(trips: csr_array, edges: StopEdges, place: Ints, threads: int) -> csr_array:
    """Return the rides between places that a matrix makes, if its riders board where they begin."""
    cells, places = trips.tocoo(), edges.network.places
    nodes = (
        places[f"{end}_node"].to_numpy()[at] for end, at in zip(ENDS, cells.coords, strict=True)
    )
    found = assign(riding_graph(edges), *nodes, threads=threads)
    # That graph has each boarding and alighting once more, after the network's edges.
    doors = [np.flatnonzero(edges.kind == kind) for kind in DOORS]
    edge = np.concatenate([np.arange(len(edges.kind)), *doors])
    is_door = np.isin(edges.kind, DOORS)[edge]
    moves = door_to_door(found.routes, cells.data[found.reachable], is_door).tocoo()
    rides = edges.kind[edge[moves.row]] == "board"
    ends = (place[edges.stop[edge[at[rides]]]] for at in moves.coords)
    return csr_array((moves.data[rides], tuple(ends)), trips.shape)
