"""Table 9: Mandl's network, with fewer and fewer of its segments counted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od import progress
from transit_od.demand.cells import place_cells
from transit_od.demand.spreading import whole_cells
from transit_od.experiments import published
from transit_od.experiments.markdown import PAPER
from transit_od.experiments.trials import Case, run_oda
from transit_od.notes import Notes
from transit_od.pipeline.counts import read_counts
from transit_od.pipeline.feed import read_network
from transit_od.pipeline.matrix import read_trips
from transit_od.pipeline.route_choice import RouteChoiceState
from transit_od.pipeline.routing import assign_cells
from transit_od.scenario import load_settings, sample_folder

DRAWS = 10
PRINTED = ["epsilon", "oda_change", "oda_error", "oda_seconds"]


def mandl_case() -> Case:
    """Read the sample feed as ``update`` does, with every segment counted."""
    settings = load_settings("update", sample_folder("mandl") / "scenario.toml", {})
    inputs, notes = settings.inputs, Notes()
    network = read_network(inputs, settings.network, notes)
    counts = read_counts(inputs.counts, network, settings.counts, notes).counts
    old, truth = (
        read_trips(source, network, settings.matrices, settings.counts, notes)
        for source in (inputs.reference, inputs.truth)
    )
    cells = place_cells(old.trips, network, None, notes, name=old.name)
    state = RouteChoiceState.plain(network, settings.assignment)
    routed = assign_cells(
        cells, whole_cells(cells, network.places), state, counts, notes, detours=False
    )
    pairs = routed.cells.loc[routed.cells["pair"] >= 0, ["origin", "destination"]]
    return Case(routed.problem, pairs.merge(truth.trips, how="left")["trips"].to_numpy(float))


def mandl_table(*, quick: bool, threads: int) -> pd.DataFrame:
    """Return Table 9. Each row is the mean over some random choices of the counted segments."""
    case, rows, draws = mandl_case(), [], 1 if quick else DRAWS
    counts = case.problem.counts
    with progress.step("Solving Mandl's network", draws) as advance:
        for seed in range(draws):
            turn = np.random.default_rng(seed).permutation(len(counts))
            for percent in range(100, 0, -10):
                kept = counts.select(turn < round(len(counts) * percent / 100))
                fewer = replace(case, problem=replace(case.problem, counts=kept))
                rows.append({"percent_counted": percent} | run_oda(fewer, threads).row)
            advance(1)
    shares = pd.DataFrame(rows).set_index("percent_counted")
    table = (
        shares.reindex(columns=["reference_error", *PRINTED]).groupby(level=0, sort=False).mean()
    )
    solved = shares["solved"].groupby(level=0).sum()
    table.insert(0, "solved", solved.astype(str) + f" of {draws}")
    theirs = pd.DataFrame.from_dict(published.TABLE_9, orient="index", columns=PRINTED)
    return table.join(theirs.add_prefix(PAPER)).reset_index()
