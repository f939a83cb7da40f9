"""Figures 7 and 8: estimated against true flows and demand, for one instance."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from transit_od.arrays import Bools, Floats
from transit_od.experiments.trials import Case, Estimate, rmse

METHODS = {"oda": "ODA-MILP(ε)", "al": "Augmented Lagrangian"}
COLOURS = ("#1f6fb2", "#d9641e")


def scatter_figure(case: Case, estimates: Mapping[str, Estimate], title: str) -> Figure:
    """Draw the paper's four panels, and below them the errors that are too small to see there."""
    figure = Figure(figsize=(8.5, 10), layout="constrained")
    figure.suptitle(title)
    rows = figure.subplots(3, 2, sharey="row")
    problem, true_flow = case.problem, case.true_flow
    counted = np.isin(np.arange(problem.edge_count), case.counted_edges)
    kept = problem.reference == case.truth
    pair_kinds = "reference was right", "reference was perturbed"
    for column, (method, name) in enumerate(METHODS.items()):
        flows, demand, errors = rows[:, column]
        estimate = estimates[method]
        _scatter(flows, true_flow, estimate.flow, counted, ("counted", "not counted"))
        _scatter(demand, case.truth, estimate.demand, kept, pair_kinds)
        _scatter(errors, case.truth, estimate.demand - case.truth, kept, pair_kinds, slope=0)
        flow_error, error = rmse(estimate.flow, true_flow), rmse(estimate.demand, case.truth)
        panels = (
            (flows, f"flows, RMSE {flow_error:,.1f}", "True flow (riders)", "Estimated flow"),
            (demand, f"demand, RMSE {error:,.1f}", "True demand (trips)", "Estimated demand"),
            (errors, "error in demand", "True demand (trips)", "Estimate − truth"),
        )
        for letter, (axes, what, across, up) in zip("abcdef"[column::2], panels, strict=True):
            axes.set_title(f"({letter}) {name}: {what}", fontsize=10, loc="left")
            axes.set(xlabel=across, ylabel="" if column else up)
    for axes in rows[:2, 0]:
        axes.legend(frameon=False, loc="upper left")
    return figure


def _scatter(
    axes: Axes, x: Floats, y: Floats, first: Bools, labels: tuple[str, str], slope: float = 1
) -> None:
    """Plot two kinds of point about the line of a perfect answer."""
    axes.axline((0, 0), slope=slope, color="0.6", linewidth=0.8, zorder=0)
    for kind, label, colour in zip((first, ~first), labels, COLOURS, strict=True):
        if kind.any():
            axes.scatter(x[kind], y[kind], s=12, c=colour, alpha=0.7, linewidths=0, label=label)
    axes.spines[["top", "right"]].set_visible(False)
