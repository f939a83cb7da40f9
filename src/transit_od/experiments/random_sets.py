"""Tables 3 to 5 and Figures 7 and 8: the three sets of random instances."""

from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from transit_od import progress
from transit_od.adapters.problem_folder import problem_from_frames
from transit_od.experiments import published
from transit_od.experiments.figures import scatter_figure
from transit_od.experiments.generator import generate_instance, paper_instances
from transit_od.experiments.markdown import PAPER
from transit_od.experiments.trials import Case, Estimate, run_baselines, run_oda
from transit_od.notes import Notes

SCORES = [
    f"{method}_{score}"
    for method in ("oda", "al")
    for score in ("change", "error", "flow_error", "seconds")
]
QUICK_NODES = (5, 8, 11)
QUICK_LINES = 2


class SetRun(NamedTuple):
    """One row for each instance of a set, and the figure of one instance if there is one."""

    rows: pd.DataFrame
    figure: Figure | None


def instance_case(nodes: int, lines: int, set_name: str, seed: int) -> Case:
    """Generate an instance, and read it as a problem folder is read."""
    folder = problem_from_frames(**generate_instance(nodes, lines, set_name, seed), notes=Notes())
    cells = folder.cells[folder.cells["pair"] >= 0].sort_values("pair")
    return Case(folder.problem, cells["truth"].to_numpy(float))


def run_set(set_name: str, *, figure_lines: int | None, quick: bool, threads: int) -> SetRun:
    """Solve a set. Draw the largest instance with ``figure_lines`` lines, or the nearest to it."""
    instances = paper_instances(set_name)
    if quick:
        instances = [i for i in instances if i[0] in QUICK_NODES and i[1] <= QUICK_LINES]
    shown = max(instances, key=lambda i: (-abs(i[1] - (figure_lines or 0)), i[0]))
    rows, figure = [], None
    with progress.step(f"Solving the set {set_name}", len(instances)) as advance:
        for nodes, lines, seed in instances:
            case = instance_case(nodes, lines, set_name, seed)
            row, solution = run_oda(case, threads)
            # The other methods cannot move proportions, which is all that the epsilon set tests.
            estimates = {} if set_name == "epsilon" else run_baselines(case)
            for method, estimate in estimates.items():
                row |= case.scores(method, estimate)
            rows.append({"set": set_name, "nodes": nodes, "lines": lines, "seed": seed} | row)
            if figure_lines and solution and (nodes, lines, seed) == shown:
                estimates["oda"] = Estimate(solution.demand, solution.edge_flow, row["oda_seconds"])
                title = f"Set {set_name}: {nodes} nodes, {lines} lines"
                figure = scatter_figure(case, estimates, title)
            advance(1)
    return SetRun(pd.DataFrame(rows), figure)


def comparison_table(rows: pd.DataFrame, paper: dict[tuple[str, str], Any]) -> pd.DataFrame:
    """Return Table 3 or 4."""
    return _by_size(rows, ["reference_error", *SCORES, "spiess_error"], paper, SCORES)


def epsilon_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Return Table 5."""
    columns = ["epsilon", "oda_seconds"]
    return _by_size(rows, columns, published.TABLE_5, columns)


def _by_size(
    rows: pd.DataFrame, columns: list[str], paper: dict[tuple[str, str], Any], printed: list[str]
) -> pd.DataFrame:
    """Average the solved instances of each size and then, as the paper does, the sizes."""
    nodes = pd.cut(rows["nodes"], [3, 9, 15, 20], labels=["4–9", "10–15", "16–20"])
    keys = [nodes, rows["lines"].astype(str)]
    scores = rows.reindex(columns=columns).where(rows["solved"], axis=0)
    table = scores.groupby(keys, observed=True).mean()
    tally = rows["solved"].groupby(keys, observed=True).agg(["sum", "size"])
    sizes = [*table.index, published.MEAN]
    means = [*table.to_numpy(), table.mean().to_numpy()]
    solved = [f"{some} of {of}" for some, of in (*tally.to_numpy(), tally.sum())]
    theirs = [paper.get(size, [float("nan")] * len(printed)) for size in sizes]
    parts = (
        pd.DataFrame(sizes, columns=["nodes", "lines"]).assign(solved=solved),
        pd.DataFrame(means, columns=columns),
        pd.DataFrame(theirs, columns=[PAPER + column for column in printed]),
    )
    return pd.concat(parts, axis=1)
