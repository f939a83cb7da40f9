"""Table 9: Mandl's network, with fewer and fewer of its segments counted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od import progress
from transit_od.experiments import published
from transit_od.experiments.markdown import PAPER
from transit_od.experiments.trials import Case, run_oda
from transit_od.pipeline.read import read_counts, read_network, read_trips
from transit_od.pipeline.routing import assign_cells, starting_cells
from transit_od.pipeline.run import Run
from transit_od.scenario import load_settings, sample_folder

DRAWS = 10
PRINTED = ["epsilon", "oda_change", "oda_error", "oda_seconds"]


def mandl_case() -> Case:
    """Read the sample feed as ``update`` does, with every segment counted."""
    run = Run(load_settings("update", sample_folder("mandl") / "scenario.toml", {}), {})
    network = read_network(run)
    counts = read_counts(run, network, run.settings.inputs.counts).counts
    cells = starting_cells(run, network, counts)
    problem, cells = assign_cells(run, network, cells, counts, detours=False)
    truth, _ = read_trips(run, network, run.settings.inputs.truth)
    pairs = cells.loc[cells["pair"] >= 0, ["origin", "destination"]]
    return Case(problem, pairs.merge(truth, how="left")["trips"].to_numpy(float))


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
