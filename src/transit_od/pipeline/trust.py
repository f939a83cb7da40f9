"""The settings of a fit that were left to ``auto``, and the counts that stay unexplained."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from transit_od.learning.costs import routes_of_edges
from transit_od.learning.trust import Setting, estimate_trust, wavering
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Problem
from transit_od.oda.settings import Trust
from transit_od.oda.solve import crossed_counts, with_growth
from transit_od.options.model import ModelOptions
from transit_od.wording import some


class OnNetwork(NamedTuple):
    """A problem's network, the problem on that network's best routes, and how those are found."""

    network: Network
    best_routes: Problem
    assignment: str
    spread: bool = False


def trusted(
    problem: Problem, place: OnNetwork | None, options: ModelOptions, notes: Notes, threads: int
) -> tuple[ModelOptions, Trust | None, dict[str, Any]]:
    """Return the options with the growth decided, the trust, and what the summary says of it."""
    crossed = crossed_counts(problem, options)
    whole, problem = problem, replace(problem, counts=problem.counts.select(crossed))
    options = with_growth(problem, options)
    is_auto = "auto" in (options.count_variance, options.route_price)
    if options.hard_counts or not is_auto or not crossed.any():
        return options, None, {}
    setting = Setting.unknown(len(whole.counts))
    if place is not None:
        setting = _setting(place, options.seed, threads)
    setting = setting.select(crossed)
    found = estimate_trust(problem, options, setting, threads)

    rows = np.flatnonzero(found.unexplained)
    routes = np.unique(setting.route[rows])
    names = [] if place is None else place.network.routes["route_id"][routes[routes >= 0]].tolist()
    if len(rows):
        notes.warn(
            f"No plausible matrix explains {len(rows):,} of the counts"
            + (f", on {some(pd.Series(names), 'route')}" if names else "")
            + f", such as the {problem.counts.names[rows[0]]}. They are left as misfit. Check "
            "them, and whether riders have a connection that the network lacks. To fit them all "
            "the same, give --count-variance 0.01."
        )
    figures = {"route_doubt": round(found.route_doubt, 3), "unexplained_routes": names}
    return options, found.trust, figures


def _setting(place: OnNetwork, seed: int, threads: int) -> Setting:
    network, counts = place.network, place.best_routes.counts
    return Setting(
        wavering(place.best_routes, network.graph, place.assignment, seed, threads),
        counts.shared_label(routes_of_edges(network)),
        counts.shared_label(pd.factorize(network.edges["kind"], sort=True)[0]),
    )
