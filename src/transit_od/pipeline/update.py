"""The main job: read, assign, fit, describe."""

from dataclasses import dataclass, replace

import pandas as pd

from transit_od.adapters.matrices import read_frozen
from transit_od.counts.context import Unsaid
from transit_od.counts.plausible import check_growth
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts, Problem
from transit_od.options.commands import Settings
from transit_od.outputs.counts import Observations
from transit_od.pipeline.count_errors import Weighed, weigh
from transit_od.pipeline.counts import Counted, read_observations
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import fit_counts
from transit_od.pipeline.forecast import crowded, with_load_factors
from transit_od.pipeline.journeys_in_time import of_the_windows_journeys
from transit_od.pipeline.layers import describe_on_network, map_layers
from transit_od.pipeline.matrix import earlier_counts, read_trips, read_truth
from transit_od.pipeline.outcome import judged, without_uncrossed
from transit_od.pipeline.reference import Reference, learned_rides, starting_cells
from transit_od.pipeline.route_choice import (
    RouteChoiceState,
    carried,
    learned,
    learns,
    route_choice_table,
    warn_of_limit,
)
from transit_od.pipeline.routing import Routed, assign_cells, pairs_of, stop_shares, trips_of
from transit_od.pipeline.uncertainty import with_uncertainty
from transit_od.progress import timed

MATERIAL = 0.05
"""Where broken counters hold this share of the counted riders, the learning leaves them out."""


@dataclass(frozen=True)
class _Start:
    """The cells to update, the pairs that stand for them, and the counts of their journeys."""

    reference: Reference
    pairs: pd.DataFrame
    observations: Observations


def update(network: Network, settings: Settings, notes: Notes) -> Findings:
    """Bring a matrix up to date from a network and counts."""
    given = carried(network, settings, notes)
    truth = read_truth(settings.inputs.truth, given.network, notes)
    counted = read_observations(given.network, settings, notes)

    # From here to the fit, nothing sees the truth or any count but the fitted ones.
    start = _start(counted, given, settings, notes)
    reference, counts = start.reference, start.observations.fitted
    state, routed, weighed = _prepare(start, given, counts, settings, notes)
    wrong = sum(abs(fault["counted"] - fault["expected"]) for fault in weighed.set_aside)
    if (
        weighed.broken is not None
        and state is not given
        and wrong > MATERIAL * counts.observed.sum()
    ):
        sound = counts.select(~weighed.broken)
        state, routed, weighed = _prepare(start, given, sound, settings, notes)
    warn_of_limit(state.learned, notes)
    weighed.report(notes)
    fit = fit_counts(weighed, settings, notes, spread=start.pairs["spread"].any())

    network, routed = state.network, routed.as_fitted(weighed.problem.counts, fit)
    observations = without_uncrossed(weighed.observations, fit)
    with timed("tables", "Making the tables"):
        outcome = describe_on_network(network, routed, fit, settings.output, reference.synthetic)
        layers = map_layers(network, outcome, settings.output, observations)
        layers["route_choice"] = route_choice_table(state, routed.best_routes, fit)
        shares = stop_shares(routed, fit.demand, network.places)
    if reference.to_scale:
        check_growth(observations.beside(outcome.flows), settings.model.growth, notes)
    findings = judged(routed.problem, fit, outcome, observations, truth, notes)
    figures = reference.figures | weighed.figures | state.carried_figures(fit.edge_flow)
    figures["settings"] = fit.figures["settings"] | state.settings
    tables = {**layers, "stop_shares": shares, "accounting": counted.accounting}
    findings = with_load_factors(findings.adding(tables, figures), state, settings, notes)
    return with_uncertainty(findings, weighed, fit, network, settings)


def _start(counted: Counted, state: RouteChoiceState, settings: Settings, notes: Notes) -> _Start:
    """Prepare the old matrix, or make one, and move the counts to the window's journeys."""
    network, source, by_clock = state.network, settings.inputs.reference, counted.observations
    matrix, frozen = None, read_frozen(settings.matrices, notes)
    if source is not None:
        matrix = read_trips(source, network, settings.matrices, settings.counts, notes)
    rides = learned_rides(counted.vehicles, network)

    def made(observations: Observations, notes: Notes) -> _Start:
        counts = observations.fitted
        found = starting_cells(matrix, frozen, network, counts, settings, notes, rides)
        pairs = found.pairs
        if pairs is None:
            known = rides and rides.table, found.catchments
            pairs = pairs_of(found.cells, state, counts, settings, *known)
        return _Start(found, pairs, observations)

    def assigned() -> Problem:
        first = (
            start.reference.cells,
            start.pairs,
            state,
            by_clock.fitted,
            Unsaid(),
            settings.threads,
        )
        return assign_cells(*first, detours=False, paths=start.reference.routes).problem

    # A matrix that is made from the counts is made again if they move, and speaks only once.
    said = notes if matrix is not None else Unsaid()
    start = made(by_clock, said)
    if not settings.model.hard_counts:
        moved = of_the_windows_journeys(by_clock, network, assigned, notes)
        start = replace(start, observations=moved)
        if matrix is None and moved is not by_clock:
            start = made(moved, said := Unsaid())
    for warning in said.warnings if matrix is None else ():
        notes.warn(warning)
    return start


def _prepare(
    start: _Start, state: RouteChoiceState, teaching: Counts, settings: Settings, notes: Notes
) -> tuple[RouteChoiceState, Routed, Weighed]:
    """Learn the route choice from some of the counts, assign the matrix, and weigh all counts."""
    reference, observations = start.reference, start.observations
    # A synthetic reference was made to fit on the network as it is, and can teach nothing.
    if learns(settings) and not reference.synthetic:
        state = learned(state, trips_of(start.pairs, reference.cells, state), teaching, settings)
        counts = observations.counts.over(len(state.network.edges))
        observations = replace(observations, counts=counts)
    detours = settings.method.method == "oda" and settings.model.epsilon != 0
    task = reference.cells, start.pairs, state, observations.fitted, notes, settings.threads
    routed = assign_cells(*task, detours=detours, paths=reference.routes)
    routed, state = crowded(routed, state, settings, notes, detours=detours)
    weighed = weigh(
        routed.problem,
        routed.cells,
        observations,
        settings,
        state.network,
        assignment=state.options.assignment,
        synthetic=reference.synthetic,
        earlier=earlier_counts(settings.inputs.reference, state.network),
    )
    return state, routed, weighed
