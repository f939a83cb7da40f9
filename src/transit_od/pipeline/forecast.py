"""What a forecast adds to an assignment: vehicles that fill, and riders who respond to cost."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.assignment.assign import Assignment, edge_loads
from transit_od.assignment.crowding import GAP, Vehicles, equilibrium
from transit_od.assignment.strategies import Strategies
from transit_od.errors import InputError
from transit_od.ids import match_ids, some
from transit_od.learning.costs import modes_of
from transit_od.learning.offsets import with_offsets
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.commands import Settings
from transit_od.outputs.comparison.figures import differing_assumptions
from transit_od.outputs.folder import SUMMARY
from transit_od.outputs.tables import KEYS
from transit_od.pairs import ENDS
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.route_choice import RouteChoiceState
from transit_od.pipeline.routing import Routed
from transit_od.progress import timed
from transit_od.result import Result, open_result
from transit_od.window import clock

Response = Callable[[Floats], Floats]
"""Gives the trips of each pair of a problem, from the pairs' costs."""
_ROUNDS_WITH_OFFSETS = 3


def earlier_result(network: Network, settings: Settings, notes: Notes) -> Result | None:
    """Return ``--demand`` if it is a result, and warn if that was of another window."""
    source = settings.inputs.demand
    if isinstance(source, str | Path) and Path(source, SUMMARY).is_file():
        source = open_result(source)
    if not isinstance(source, Result):
        return None
    theirs, ours = source.summary.get("window"), "-".join(map(clock, network.window))
    if theirs not in (None, ours):
        notes.warn(
            f"--demand is a result for {theirs}, and all of its trips are put into {ours}. Give "
            f"--window {theirs}, or a result for {ours}."
        )
    return source


def response(
    earlier: Result | None,
    routed: Routed,
    state: RouteChoiceState,
    settings: Settings,
    notes: Notes,
) -> Response | None:
    """Return how trips follow their cost, or None without ``--elasticity``.

    A cell is scaled by (its cost / its cost in the earlier result) ** elasticity. One that had no
    route then, or is frozen, keeps its trips.
    """
    if not (elasticity := settings.plans.elasticity):
        return None
    if earlier is None or earlier.od is None or "cost_min" not in earlier.od:
        raise InputError(
            "--elasticity sets each trip's cost against today's, which a matrix alone does not "
            "hold. Give --demand the result of an update or an assignment of today's service."
        )
    ours = {"options": settings.values(), "settings": state.settings}
    if names := differing_assumptions(earlier.summary, ours):
        notes.warn(
            f"--demand was made with other values of {', '.join(names)}, so its costs differ even "
            "where the service does not, and --elasticity takes that for a gain or a loss. Run "
            "both with the same options, and this one with the update as --route-choice."
        )
    problem, cells = routed.problem, routed.cells[routed.cells["pair"] >= 0].sort_values("pair")
    ends = {}
    for end in ENDS:  # A plan that adds a feed puts its name before each id.
        ids, known = cells[end], earlier.od[end].unique()
        plain = {name: name.partition(":")[2] for name in set(ids.unique()) - set(known)}
        ends[end] = ids.replace(plain) if state.network.feed_names else ids
    before = pd.DataFrame(ends).merge(earlier.od[[*ENDS, "cost_min"]], "left", ENDS)["cost_min"]
    before = before.where(before > 0).mask(cells["frozen"].to_numpy(bool)).to_numpy(float)
    on_foot = state.network.options.walk_weight * routed.pairs["access_min"].to_numpy()

    def respond(cost_min: Floats) -> Floats:
        ratio = problem.cell_means(cost_min + on_foot, problem.reference) / before
        factor = np.where((abs(ratio - 1) > 1e-9) & (ratio > 0), ratio, 1.0) ** elasticity
        return problem.reference * (factor if problem.cell is None else factor[problem.cell])

    return respond


def response_figures(od: pd.DataFrame, elasticity: float) -> dict[str, Any]:
    """Return what the summary says of the trips that came and went."""
    change = od["estimate"] - od["reference"]
    moved = {
        "riders_gained": change.clip(lower=0).sum(),
        "riders_lost": abs(change.clip(upper=0).sum()),
    }
    return {"response": {"elasticity": elasticity, **moved}} if elasticity else {}


def crowded(
    routed: Routed,
    state: RouteChoiceState,
    settings: Settings,
    notes: Notes,
    respond: Response | None = None,
    *,
    detours: bool = False,
) -> tuple[Routed, RouteChoiceState]:
    """Return the routes in equilibrium, and the network at its crowded costs.

    Without ``--capacity`` nothing changes. Utility offsets move riders off the equilibrium's
    routes; what they move is counted in the loads, and found again from each answer.
    """
    plans, network, problem = settings.plans, state.network, routed.best_routes
    if not plans.places:
        return routed, state
    kind, graph, method = network.edges["kind"], network.graph, state.options.assignment
    boards, aboard = (np.flatnonzero(kind.isin(kinds)) for kinds in (["board"], ["ride", "dwell"]))
    vehicles = Vehicles(
        np.nan_to_num(_places(network, plans.places, notes), nan=np.inf),
        network.edges["segment"].to_numpy(),
        boards,
        aboard,
        plans.crowding_power,
        plans.discomfort,
    )
    assert isinstance(problem.routes, Strategies)
    assert problem.length is not None
    plain, ends = Assignment(problem.length, problem.routes), (problem.origin, problem.destination)
    cost, demand, found, edges = plain.cost_min.copy(), problem.reference, None, problem.edge_count

    def respond_free(own: Floats) -> Floats:
        cost[free] = own
        return (problem.reference if respond is None else respond(cost))[free]

    with timed("assignment", "Finding the equilibrium"):
        # A short hop that rides, though walking would be cheaper, keeps its route.
        least = edge_loads(graph, *ends, demand, method=method, threads=settings.threads).cost_min
        is_free = (cost <= least + 1e-6) | bool((cost > least + 1e-6).all())
        free, chosen, best = np.flatnonzero(is_free), routed.problem.routes, problem.routes
        for _ in range(1 if state.offsets is None else _ROUNDS_WITH_OFFSETS):
            found = equilibrium(
                graph,
                problem.origin[free],
                problem.destination[free],
                demand[free],
                vehicles,
                other_flow=chosen.load(demand, edges) - best.load(demand * is_free, edges),
                respond=None if respond is None else respond_free,
                start=found,
                method=method,
                detour_min=state.options.detour if detours or state.offsets is not None else 0.0,
                threads=settings.threads,
            )
            own = Assignment(found.cost_min, found.routes)
            whole = own if is_free.all() else plain.replacing(free, own)
            best = chosen = whole.routes
            if state.offsets is not None:
                chosen = with_offsets(best, state.offsets)
            demand = problem.reference if respond is None else respond(whole.cost_min)
    assert found is not None
    if found.gap > GAP:
        notes.warn(
            f"The crowded network did not settle: its gap is {found.gap:.1%} after {found.steps} "
            f"steps, against an aim of {GAP:.0%}, so loads on full lines are rough. Check "
            "--capacity, or give a lower --crowding-power."
        )
    length = whole.cost_min + ~is_free * best.skim(found.graph.cost_min - graph.cost_min)
    problem = replace(problem, routes=best, length=length)
    at_cost = network.edges.assign(cost_min=found.graph.cost_min, frequency=found.graph.frequency)
    figures = {
        "gap": found.gap,
        "iterations": found.steps,
        "formula_holds_to": found.formula_holds_to,
    }
    return (
        replace(routed, problem=replace(problem, routes=chosen), best_routes=problem),
        replace(state, network=replace(network, edges=at_cost), crowding=figures),
    )


def with_load_factors(
    findings: Findings, state: RouteChoiceState, settings: Settings, notes: Notes
) -> Findings:
    """Add ``capacity`` and ``load_factor`` to the segments' layers, and name those over 1."""
    if state.crowding is None:
        return findings
    segments, links, key = (
        findings.tables["segments"],
        findings.tables["route_segments"],
        KEYS["route_segments"],
    )
    assert segments is not None
    assert links is not None
    segments = segments.assign(capacity=_places(state.network, settings.plans.places, notes))
    totals = segments.groupby(key, dropna=False, sort=False)["capacity"].sum(min_count=1)
    links = links.assign(capacity=totals.to_numpy())
    segments, links = (
        t.assign(load_factor=t["load_after"] / t["capacity"]) for t in (segments, links)
    )
    over = links[links["load_factor"] > 1.0005].sort_values("load_factor", ascending=False)
    if len(over):
        worst = [
            f"route {r.route_id} from {r.from_stop_id} to {r.to_stop_id} ({r.load_factor:.0%})"
            for r in over.head(5).itertuples()
        ]
        notes.warn(
            f"{len(over):,} route segment(s) are overloaded, with more riders than places: "
            f"{'; '.join(worst)}{'; ...' * (len(over) > 5)}. load_factor in route_segments has "
            "them all. Check --capacity, or add service there with a --plan."
        )
    figures = state.crowding | {
        "overloaded_segments": len(over),
        "largest_load_factor": links["load_factor"].max(),
    }
    return findings.adding({"segments": segments, "route_segments": links}, {"crowding": figures})


def _places(network: Network, given: Mapping[str, float], notes: Notes) -> Floats:
    """Return each segment's places in the window, or NaN where it has no limit or no vehicle.

    A route's own number goes before that of the route that it is like, its mode's, and that of all.
    """
    routes, feed = network.routes, network.feed.routes
    likes = feed.set_index("route_id").get("like_route_id", pd.Series(dtype="string")).dropna()
    names = feed.set_index("route_id")["route_short_name"]
    names = names.reindex(names.index.union(likes.unique()))
    ids = routes["route_id"].astype(object)
    modes, by_route = pd.Series(modes_of(routes), routes.index), {}
    by_mode = {name.lower(): n for name, n in given.items() if name.lower() in set(modes_of(feed))}
    asked = [name for name in given if name and name.lower() not in by_mode]
    for name, found in match_ids(
        asked, names.index, codes=names, feeds=network.feed_names
    ).iterrows():
        if pd.notna(found["id"]):
            by_route[found["id"]] = given[name]
            continue
        text = (
            f"--capacity names {name!r}, which is no one mode or route of the feed. Its modes are "
            f"{some(modes)}, and its routes {some([*found['candidates'], *ids], 12)}."
        )
        if not network.plan:
            raise InputError(text)
        notes.repair(f"{text} It is left out, as the plan may have removed it.")
    places = ids.map(by_route).fillna(ids.map(likes).map(by_route)).fillna(modes.map(by_mode))
    places = places.astype(float).fillna(given.get("", np.nan)).set_axis(ids)
    trips = network.segments["trips"].to_numpy(float)
    return places[network.segments["route_id"]].to_numpy() * np.where(trips > 0, trips, np.nan)
