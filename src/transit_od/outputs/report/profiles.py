"""Load profiles: a route's riders and counts, from stop to stop along each of its branches."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats
from transit_od.outputs.evidence.tables import ROLES, UNFITTED, Tables, floats, role_name, texts
from transit_od.outputs.sections import Branch, branches


class Count(NamedTuple):
    """A counted load between two stops, and the modelled load that it is compared with."""

    observed: float
    role: str
    after: float


@dataclass
class Profile:
    """The loads along one stop pattern, with one value for each step from a stop to the next.

    A step's load is that of all the route's lines that pass along it, stopping or not.

    Attributes
    ----------
    observed
        The counts of those lines, added up; NaN where there is none.
    role
        ``fitted`` if any of those counts was, else ``withheld`` or ``unfitted``; or empty.
    counted
        The load after of the services that were counted. It is less than ``after`` where only
        some lines were, and can be more with ``all_routes``.
    all_routes
        Where the route has no count of its own, and shows one made over all routes together.
    """

    direction: str
    stops: list[str]
    before: Floats
    after: Floats
    observed: Floats
    role: list[str]
    counted: Floats
    all_routes: Bools

    @property
    def counted_apart(self) -> Floats:
        """``counted`` where it is not the load that is drawn anyway, else NaN."""
        return np.where(np.isclose(self.counted, self.after), np.nan, self.counted)


def load_profiles(result: Tables, route_id: str | None = None) -> dict[str, list[Profile]]:
    """Return the profiles of every route, or of one: by direction, the longest branch first."""
    segments = result.segments
    if route_id is not None:
        segments = segments[segments["route_id"] == route_id]
    own, shared = _route_counts(result.route_segments), all_route_counts(result)
    profiles = defaultdict(list)
    loads = floats(segments, "load_before"), floats(segments, "load_after")
    for branch in branches(segments):
        profile = _add_up(branch, *loads, own[branch.route, branch.direction])
        _take_shared_counts(profile, shared)
        profiles[branch.route].append(profile)
    return dict(profiles)


def all_route_counts(result: Tables) -> dict[tuple[str, str], Count]:
    """Return the loads that were counted from one stop to the next over all routes."""
    found: dict[tuple[str, str], Count] = {}
    if result.counts is None:
        return found
    counts = result.counts.sort_values("role", kind="stable")  # A fitted count comes first.
    keys = ("kind", "stop_id", "to_stop_id", "route_id", "direction_id", "group", "role")
    for kind, start, end, *parts, role, observed, after in zip(
        *(texts(counts, key) for key in keys),
        *(floats(counts, key) for key in ("observed", "after")),
        strict=True,
    ):
        if kind in ("load", "") and end and not any(parts) and np.isfinite(after):
            found.setdefault((start, end), Count(observed, role_name(role), after))
    return found


def _take_shared_counts(profile: Profile, shared: dict[tuple[str, str], Count]) -> None:
    for step, ends in enumerate(pairwise(profile.stops)):
        if ends in shared and np.isnan(profile.observed[step]):
            profile.observed[step], profile.role[step], profile.counted[step] = shared[ends]
            profile.all_routes[step] = True


def _route_counts(table: pd.DataFrame) -> dict[tuple[str, str], dict[tuple[str, str], Count]]:
    table = table[np.isfinite(floats(table, "observed"))]
    keys = ("route_id", "direction_id", "from_stop_id", "to_stop_id", "role")
    values = (floats(table, "observed"), floats(table, "load_after"))
    found: dict[tuple[str, str], dict[tuple[str, str], Count]] = defaultdict(dict)
    for route, direction, start, end, role, observed, after in zip(
        *(texts(table, key) for key in keys), *values, strict=True
    ):
        found[route, direction][start, end] = Count(observed, role_name(role), after)
    return found


def _add_up(
    branch: Branch, before: Floats, after: Floats, counts: dict[tuple[str, str], Count]
) -> Profile:
    observed, counted = np.zeros((2, len(branch.stops) - 1))
    roles: list[set[str]] = [set() for _ in observed]
    places = defaultdict(set)
    for hop, span in branch.spans.items():
        places[hop.start, hop.end].add(span)
    for ends, passes in places.items():
        # Where a loop rides one stretch twice, its count is of both passes and fits neither.
        if ends in counts and len(passes) == 1:
            count, steps = counts[ends], slice(*passes.pop())
            observed[steps] += count.observed
            counted[steps] += count.after
            for step in roles[steps]:
                step.add(count.role)
    role = [next((name for name in (*ROLES, UNFITTED) if name in step), "") for step in roles]
    uncounted, all_routes = np.array([not name for name in role]), np.zeros(len(role), dtype=bool)
    observed[uncounted] = counted[uncounted] = np.nan
    loads = branch.add_up(before), branch.add_up(after)
    return Profile(
        branch.direction, branch.stops, loads[0], loads[1], observed, role, counted, all_routes
    )
