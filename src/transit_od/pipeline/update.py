"""The main job: read, assign, solve, result."""

from transit_od.pipeline.fit import Comparison, fit_counts, hold_out
from transit_od.pipeline.outcome import judged_result, without_uncrossed
from transit_od.pipeline.read import read_network, read_observations, read_truth
from transit_od.pipeline.routing import (
    assign_cells,
    describe_on_network,
    map_layers,
    starting_cells,
)
from transit_od.pipeline.run import Run
from transit_od.result import Result


def update(run: Run, comparison: Comparison | None = None) -> Result:
    """Bring a matrix up to date from a feed and counts."""
    network = read_network(run)
    truth = read_truth(run, network)
    observations = read_observations(run, network)
    observations = hold_out(run, observations, network.graph.tail, network.graph.head)

    # From here to the fit, nothing sees the truth or any count but these.
    counts = observations.fitted
    cells = starting_cells(run, network, counts)
    detours = comparison is None and run.settings.model.epsilon != 0
    problem, cells = assign_cells(run, network, cells, counts, detours=detours)
    fit = fit_counts(run, problem, comparison)

    observations = without_uncrossed(observations, fit)
    with run.timed("tables", "Making the tables"):
        outcome = describe_on_network(run, network, problem, fit, cells)
        layers = map_layers(run, network, outcome, observations)
    return judged_result(run, problem, fit, outcome, observations, layers, truth)
