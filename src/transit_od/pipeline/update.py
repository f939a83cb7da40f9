"""The main job: read, assign, fit, describe."""

from transit_od.adapters.matrices import read_frozen
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.commands import Settings
from transit_od.pipeline.counts import read_observations
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import fit_counts, hold_out
from transit_od.pipeline.layers import describe_on_network, map_layers
from transit_od.pipeline.matrix import read_trips, read_truth
from transit_od.pipeline.outcome import judged, without_uncrossed
from transit_od.pipeline.reference import starting_cells
from transit_od.pipeline.routing import assign_cells, route_doubt
from transit_od.pipeline.uncertainty import with_uncertainty
from transit_od.progress import timed


def update(network: Network, settings: Settings, notes: Notes) -> Findings:
    """Bring a matrix up to date from a network and counts."""
    inputs, model, threads = settings.inputs, settings.model, settings.threads
    truth = read_truth(inputs.truth, network, notes)
    counted = read_observations(inputs, network, settings.counts, notes, threads)
    graph, share = network.graph, settings.method.holdout
    observations = hold_out(counted.observations, graph.tail, graph.head, share, model.seed, notes)

    # From here to the fit, nothing sees the truth or any count but these.
    counts = observations.fitted
    matrix, frozen = None, read_frozen(settings.matrices, notes)
    if inputs.reference is not None:
        matrix = read_trips(inputs.reference, network, settings.matrices, settings.counts, notes)
    reference = starting_cells(matrix, frozen, network, counts, settings, notes)
    own_method = settings.method.method == "oda"
    routes, detours = settings.assignment, own_method and model.epsilon != 0
    routed = assign_cells(reference.cells, network, counts, routes, notes, threads, detours=detours)
    doubt = None
    if own_method and not reference.synthetic:  # Doubt protects a reference that was observed.
        doubt = route_doubt(routed.problem, network, routes, model, threads)
    fit = fit_counts(routed.problem, settings, notes, doubt)

    observations = without_uncrossed(observations, fit)
    with timed("tables", "Making the tables"):
        outcome = describe_on_network(network, routed, fit, settings.output, reference.synthetic)
        layers = map_layers(network, outcome, settings.output, observations)
    findings = judged(routed.problem, fit, outcome, observations, truth, notes)
    findings = findings.adding(layers | {"accounting": counted.accounting}, reference.figures)
    return with_uncertainty(findings, routed.problem, routed.cells, fit, network, settings)
