"""The route choice of a run: the network's own, carried over from a result, or learned."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats
from transit_od.errors import InputError
from transit_od.learning.costs import Costs, priced
from transit_od.learning.learn import LEARNED, Learned, learn_costs
from transit_od.learning.likeness import model_lines, route_weights
from transit_od.learning.misfit import Trips
from transit_od.learning.offsets import fit_offsets, offsets_on
from transit_od.learning.route_choice import RouteChoice
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts, Problem
from transit_od.options.commands import Settings
from transit_od.options.model import AssignmentOptions
from transit_od.outputs.tables import damaged
from transit_od.pipeline.compare import check_unedited
from transit_od.pipeline.fit import Fit
from transit_od.progress import timed
from transit_od.result import Result, open_result


@dataclass(frozen=True)
class RouteChoiceState:
    """A network at the costs that its riders go by, and how their routes are found.

    Attributes
    ----------
    offsets, known
        Each edge's utility offset, and which segments the earlier result knew, if there is one.
    stop_shares
        That result's table of the name, and the places that it knew.
    by_centres
        Whether that result's zones were not spread over their stops, which its offsets rely on.
    crowding
        The figures of the equilibrium, once the network has its crowded costs.
    """

    network: Network
    learned: Learned
    options: AssignmentOptions
    offsets: Floats | None = None
    known: Bools | None = None
    stop_shares: tuple[pd.DataFrame, pd.Series] | None = None
    by_centres: bool = False
    crowding: dict[str, Any] | None = None

    @classmethod
    def plain(cls, network: Network, options: AssignmentOptions) -> "RouteChoiceState":
        """Return the route choice of a network as it was built."""
        return cls(network, Learned(Costs(network.options)), options)

    @property
    def settings(self) -> dict[str, Any]:
        """What the summary says of the costs."""
        costs = self.learned.costs
        return {name: getattr(costs.options, name) for name in LEARNED} | {
            "learned": list(self.learned.moved),
            "mode_weights": dict(costs.modes),
            "route_weights": dict(costs.routes),
            "misfit_explained": round(self.learned.explained, 3),
        }

    def carried_figures(self, flow: Floats) -> dict[str, Any]:
        """Return how much of an earlier result's route choice was carried over, if any."""
        if self.known is None:
            return {}
        routes, loads = self.network.segments["route_id"], flow[: len(self.known)]
        figures = {
            "segments": len(routes),
            "segments_carried": int(self.known.sum()),
            "routes": routes.nunique(),
            "routes_carried": routes[self.known].nunique(),
            "share_carried": 1 - loads[~self.known].sum() / (loads.sum() or 1.0),
        }
        return {"route_choice": figures}


def carried(network: Network, settings: Settings, notes: Notes) -> RouteChoiceState:
    """Return the route choice of ``--route-choice``, or else the network's own."""
    options = settings.assignment
    if options.route_choice is None:
        return RouteChoiceState.plain(network, options)
    given = {name: value for name, value in settings.values().items() if name in settings.given}
    with timed("network", "Carrying the route choice over"):
        earlier = _stored(options.route_choice)
        stored, segments, routes, shares, places = _with_feed_name(earlier, network)
        try:
            choice = RouteChoice.of(stored)
        except ValueError as fault:
            raise damaged(
                _folder(options.route_choice) / "route_choice.parquet", str(fault)
            ) from None
        models = model_lines(network, segments, routes)
        weights = route_weights(network, models, dict(choice.costs.routes))
        choice = replace(choice, costs=replace(choice.costs, routes=weights)).overridden(given)
        network = priced(network, choice.costs)
        offsets, known = offsets_on(network, choice.offsets, segments, models, settings.threads)
    if not known.any():
        notes.warn(
            "--route-choice knows no segment of this network, so only its general costs are "
            "carried over. Check that both feeds have the same stop_id."
        )
    options = replace(options, assignment=choice.assignment, detour=choice.detour)
    state = RouteChoiceState(network, Learned(choice.costs), options, offsets, known)
    if shares is None:
        return replace(state, by_centres=earlier.zones is not None)
    return replace(state, stop_shares=(shares, places["place"]))


def learns(settings: Settings) -> bool:
    """Tell whether an update is to learn its route choice."""
    options, method = settings.assignment, settings.method
    usual = method.method == "oda" and method.preset is None and options.route_choice is None
    return usual if options.learn_network is None else options.learn_network


def learned(
    state: RouteChoiceState, trips: Trips, fitted: Counts, settings: Settings
) -> RouteChoiceState:
    """Return the route choice at which the cells fit the counts best."""
    seed = settings.model.seed
    with timed("learning", "Learning the route choice"):
        found = learn_costs(
            state.network, trips, fitted, settings.given, seed=seed, threads=settings.threads
        )
    return replace(state, network=priced(state.network, found.costs), learned=found)


def warn_of_limit(found: Learned, notes: Notes) -> None:
    """Warn of a learned boarding penalty that is no cost, but a ban on changing vehicles."""
    if found.forbids_changes and "boarding_penalty" in found.moved:
        notes.warn(
            "The boarding penalty was learned at its limit, about 60 minutes: the counts fit best "
            "if nobody changes vehicles, so the reference probably holds single rides and not "
            "journeys. The fit is sound, but that is no cost to forecast with. With "
            "--route-choice on a changed network, give --boarding-penalty 5 too."
        )


def route_choice_table(state: RouteChoiceState, best_routes: Problem, fit: Fit) -> pd.DataFrame:
    """Return the table from which ``assign`` gives the fit's loads again."""
    guess = np.zeros(best_routes.edge_count)
    for offsets in (state.offsets, fit.offsets):
        guess += 0.0 if offsets is None else offsets
    offsets = fit_offsets(state.network, best_routes, fit.demand, fit.edge_flow, guess)
    options = state.options
    return RouteChoice(state.learned.costs, options.assignment, options.detour, offsets).table()


def _with_feed_name(earlier: Any, network: Network) -> list[Any]:
    """Return a result's route choice, segments, routes, stop shares and places, in our ids.

    A network of several feeds, as when a plan adds one, puts the feed's name before each id.
    """
    table = earlier.route_choice
    known = {"route_id": network.routes["route_id"], "stop_id": network.stops["stop_id"]}

    def found(mark: str) -> int:
        return sum((mark + table[column]).isin(ids).sum() for column, ids in known.items())

    mark = max(["", *(f"{name}:" for name in network.feed_names)], key=found)
    ids = [*known, "from_stop_id", "to_stop_id"]
    ends = ["place", "origin", "destination", "first_place", "last_place"]
    zones = () if earlier.zones is None else earlier.zones["zone_id"]

    def marked(own: pd.DataFrame) -> pd.DataFrame:
        new = {column: mark + own[column] for column in own.columns.intersection(ids)}
        for column in own.columns.intersection(ends):
            as_stop = mark + own[column].str.removeprefix("stop ")
            new[column] = own[column].where(own[column].isin(zones), as_stop)
        return own.assign(**new)

    tables = table, earlier.segments, earlier.routes, earlier.stop_shares, earlier.places
    return [marked(own) if mark and own is not None else own for own in tables]


def _folder(source: Any) -> Path:
    return Path("The result" if isinstance(source, Result) else source)


def _stored(source: Any) -> Result:
    if not isinstance(source, Result | str | Path):
        raise InputError("--route-choice takes the result of an update, or its output folder.")
    result = source if isinstance(source, Result) else open_result(source)
    if result is source:
        check_unedited(result, "The result")
    if result.route_choice is not None:
        return result
    name, command = "The result" if result is source else source, result.summary["command"]
    cause = f"it is a result of {command}. Give one of update"
    if command == "update":
        cause = "it has format 1, which kept none. Run that update again with this version"
    raise InputError(f"{name} holds no route choice: {cause}, or leave out --route-choice.")
