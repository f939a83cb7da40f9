"""The main job: read, assign, fit, describe."""

from dataclasses import replace
from functools import partial

import pandas as pd

from transit_od.adapters.matrices import read_frozen
from transit_od.counts.context import Unsaid
from transit_od.counts.plausible import check_growth
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.options.commands import Settings
from transit_od.pipeline.count_errors import weigh
from transit_od.pipeline.counts import read_observations
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import fit_counts
from transit_od.pipeline.journeys_in_time import of_the_windows_journeys
from transit_od.pipeline.layers import describe_on_network, map_layers
from transit_od.pipeline.matrix import earlier_counts, read_trips, read_truth
from transit_od.pipeline.outcome import judged, without_uncrossed
from transit_od.pipeline.reference import Reference, learned_rides, starting_cells
from transit_od.pipeline.route_choice import carried, learned, learns, route_choice_table
from transit_od.pipeline.routing import assign_cells, pairs_of, stop_shares, trips_of
from transit_od.pipeline.uncertainty import with_uncertainty
from transit_od.progress import timed


def update(network: Network, settings: Settings, notes: Notes) -> Findings:
    """Bring a matrix up to date from a network and counts."""
    inputs, model, threads = settings.inputs, settings.model, settings.threads
    state = carried(network, settings, notes)
    network = state.network
    truth = read_truth(inputs.truth, network, notes)
    counted = read_observations(network, settings, notes)
    observations = counted.observations

    # From here to the fit, nothing sees the truth or any count but these.
    counts = observations.fitted
    matrix, frozen = None, read_frozen(settings.matrices, notes)
    if inputs.reference is not None:
        matrix = read_trips(inputs.reference, network, settings.matrices, settings.counts, notes)
    rides = learned_rides(counted.vehicles, network)

    def start(counts: Counts, notes: Notes) -> tuple[Reference, pd.DataFrame]:
        found = starting_cells(matrix, frozen, network, counts, settings, notes, rides)
        if found.pairs is not None:
            return found, found.pairs
        return found, pairs_of(found.cells, state, counts, settings, rides and rides.table)

    # A matrix that is made from the counts is made again if they move, and speaks only once.
    said = notes if matrix is not None else Unsaid()
    reference, pairs = start(counts, said)
    if not model.hard_counts:
        first = partial(assign_cells, reference.cells, pairs, state, counts, Unsaid(), threads)
        by_clock = observations
        observations = of_the_windows_journeys(
            by_clock, network, lambda: first(detours=False, paths=reference.routes).problem, notes
        )
        counts = observations.fitted
        if matrix is None and observations is not by_clock:
            said = Unsaid()
            reference, pairs = start(counts, said)
    for warning in said.warnings if matrix is None else ():
        notes.warn(warning)
    cells = reference.cells
    # A synthetic reference was made to fit on the network as it is, and can teach nothing.
    if learns(settings) and not reference.synthetic:
        state = learned(state, trips_of(pairs, cells, state), counts, settings, notes)
        network = state.network
        observations = replace(observations, counts=observations.counts.over(len(network.edges)))
    detours = settings.method.method == "oda" and model.epsilon != 0
    routed = assign_cells(
        cells,
        pairs,
        state,
        observations.fitted,
        notes,
        threads,
        detours=detours,
        paths=reference.routes,
    )
    weighed = weigh(
        routed.problem,
        routed.cells,
        observations,
        settings,
        notes,
        network,
        assignment=state.options.assignment,
        synthetic=reference.synthetic,
        earlier=earlier_counts(inputs.reference, network),
    )
    fit = fit_counts(weighed, settings, notes, spread=pairs["spread"].any())
    routed = routed.as_fitted(weighed.problem.counts, fit)

    observations = without_uncrossed(weighed.observations, fit)
    with timed("tables", "Making the tables"):
        outcome = describe_on_network(network, routed, fit, settings.output, reference.synthetic)
        layers = map_layers(network, outcome, settings.output, observations)
        layers["route_choice"] = route_choice_table(state, routed.best_routes, fit)
        layers["stop_shares"] = stop_shares(routed, fit.demand, network.places)
    if reference.to_scale:
        check_growth(observations.beside(outcome.flows), model.growth, notes)
    findings = judged(routed.problem, fit, outcome, observations, truth, notes)
    figures = reference.figures | weighed.figures | state.carried_figures(fit.edge_flow)
    figures["settings"] = fit.figures["settings"] | state.settings
    findings = findings.adding(layers | {"accounting": counted.accounting}, figures)
    return with_uncertainty(findings, weighed, fit, network, settings)
