"""Which of an earlier network's lines each line of a new one is like, whatever its id."""

import numpy as np
import pandas as pd

from transit_od.learning.costs import modes_of
from transit_od.network.model import Network

_HOP = ["from_stop_id", "to_stop_id"]


def model_lines(network: Network, segments: pd.DataFrame, routes: pd.DataFrame) -> pd.DataFrame:
    """Return, by ``line_id``, the earlier line whose route choice a line takes over.

    The first of these wins: a line of the route that a plan says it is ``like``, one of its mode
    with the very same hops, one of its own route, and the one of its mode that shares most hops.
    The nearer running time settles a tie. A line that shares no two stops with any is left out.

    Parameters
    ----------
    segments, routes
        The earlier result's tables.

    Returns
    -------
    DataFrame
        The model's ``line_id``, ``route_id`` and ``direction_id``, and the ``likeness``: 1, or the
        share of its hops that a line has in common with a model of an unrelated route.
    """
    new, old = _lines(network.segments, network.routes), _lines(segments, routes)
    hops = [table[["line_id", *_HOP]].drop_duplicates() for table in (network.segments, segments)]
    shared = hops[0].merge(hops[1], on=_HOP, suffixes=("", "_old"))
    shared = shared.groupby(["line_id", "line_id_old"]).size().rename("shared")
    # Lines that serve two stops in the same order run the same way, even with no hop in common.
    calls = [_calls(table) for table in (network.segments, segments)]
    both = calls[0].merge(calls[1], on="stop_id", suffixes=("", "_old"))
    onward = both.groupby(["line_id", "line_id_old"])["position_old"].diff() > 0
    pairs = onward.groupby([both["line_id"], both["line_id_old"]]).sum().rename("onward")
    pairs = pd.concat([pairs, shared], axis=1).fillna(0).reset_index()
    pairs = pairs.join(new, on="line_id").join(old.add_suffix("_old"), on="line_id_old")
    like = pairs["route_id"].map(_likes(network)).to_numpy(object, na_value=None)
    like = like == pairs["route_id_old"].to_numpy(object)
    own = (pairs["route_id"] == pairs["route_id_old"]).to_numpy(bool)
    overlap = pairs["shared"] / (pairs["hops"] + pairs["hops_old"] - pairs["shared"])
    same_mode = pairs["mode"] == pairs["mode_old"]
    pairs = pairs.assign(
        rank=np.select([like, same_mode & (overlap == 1), own], [0, 1, 2], 3),
        other=~own,
        apart=-overlap,
        against=-pairs["onward"],
        slower=(pairs["minutes"] - pairs["minutes_old"]).abs(),
        turned=pairs["direction_id"].fillna("") != pairs["direction_id_old"].fillna(""),
        likeness=np.where(like | own, 1.0, pairs["shared"] / pairs["hops"]),
    )[(like | own) & (pairs["onward"] > 0) | same_mode & (pairs["shared"] > 0)]
    best = pairs.sort_values(
        ["rank", "apart", "against", "other", "turned", "slower"], kind="stable"
    )
    best = best.drop_duplicates("line_id").set_index("line_id")
    columns = {f"{name}_old": name for name in ("line_id", "route_id", "direction_id")}
    return best[[*columns, "likeness"]].rename(columns=columns).rename_axis(None)


def route_weights(
    network: Network, models: pd.DataFrame, weights: dict[str, float]
) -> dict[str, float]:
    """Return ``Costs.routes`` with each route's factor taken from its lines' models, by service."""
    segments = network.segments
    model = models.reindex(segments["line_id"]).set_axis(segments.index)
    named = segments["route_id"].replace(_likes(network))
    factor = model["route_id"].fillna(named).map(weights).astype(float).fillna(1.0)
    service = segments["trips"] + 1e-9
    logs = (service * np.log(factor) * model["likeness"].fillna(1.0)).groupby(segments["route_id"])
    means = np.exp(logs.sum() / service.groupby(segments["route_id"]).sum())
    return weights | {
        route: mean for route, mean in means.items() if abs(mean - weights.get(route, 1)) > 1e-9
    }


def _likes(network: Network) -> dict[str, str]:
    routes = network.feed.routes.reindex(columns=["route_id", "like_route_id"]).dropna()
    return dict(routes.to_numpy(object))


def _lines(segments: pd.DataFrame, routes: pd.DataFrame) -> pd.DataFrame:
    lines = segments.groupby("line_id").agg(
        route_id=("route_id", "first"),
        direction_id=("direction_id", "first"),
        minutes=("travel_time_min", "sum"),
    )
    lines["hops"] = segments.drop_duplicates(["line_id", *_HOP]).groupby("line_id").size()
    modes = dict(zip(routes["route_id"], modes_of(routes), strict=True))
    return lines.assign(mode=lines["route_id"].map(modes)).astype({"direction_id": "string"})


def _calls(segments: pd.DataFrame) -> pd.DataFrame:
    """Return the first ``position`` at which each line calls at each of its stops, in order."""
    ends = [
        pd.DataFrame({"line_id": segments["line_id"], "stop_id": segments[end]}).assign(
            position=segments["position"] + step
        )
        for step, end in enumerate(_HOP)
    ]
    return (
        pd.concat(ends).sort_values(["line_id", "position"]).drop_duplicates(["line_id", "stop_id"])
    )
