"""Edges for riders who stay seated while their vehicle goes on as another trip."""

import numpy as np
import pandas as pd

from transit_od.arrays import Ints
from transit_od.network.parts import Nodes, edges
from transit_od.network.walks import minutes_between
from transit_od.options.network import NetworkOptions


def seated_links(
    through: pd.DataFrame,
    segments: pd.DataFrame,
    rules: pd.DataFrame,
    stops: pd.DataFrame,
    options: NetworkOptions,
) -> pd.DataFrame:
    """Add to ``through_lines`` the segments on either side, and what it takes to change instead.

    ``change_min`` is infinite where riders cannot, and ``headway_min`` is the one that they meet.
    """
    rows = segments.reset_index(names="row").groupby("line_id")
    first = rows["row"].first()
    arrival = first[through["line_id"]].to_numpy() + through["position"].to_numpy() - 1
    departure = first[through["next_line_id"]].to_numpy() + through["next_position"].to_numpy()
    before, after = segments.iloc[arrival], segments.iloc[departure]
    links = through.assign(
        arrival=arrival,
        departure=departure,
        tail=before["head"].to_numpy(),
        head=after["tail"].to_numpy(),
    ).merge(rules, how="left", on=["arrival", "departure"])
    change_min = links["time_min"].fillna(pd.Series(minutes_between(stops, links, options)))
    can_change = before["can_alight"].to_numpy() & after["can_board"].to_numpy()
    can_change &= (after["trips"].to_numpy() > 0) & np.isfinite(change_min.to_numpy())
    own_headway = rows["headway_min"].min()[through["line_id"]].to_numpy()
    next_headway = np.where(can_change, after["headway_min"], 0)
    return links.assign(
        change_min=change_min.where(can_change, np.inf),
        headway_min=np.maximum(own_headway, next_headway),
    )


def seated_edges(
    links: pd.DataFrame, arrive: Ints, depart: Ints, nodes: Nodes
) -> list[pd.DataFrame]:
    """Join each line to the one that its vehicles go on as.

    Where only a share p goes on, riders come to a fork with two waits. One way stays seated, and
    comes p / (1 − p) times as often as the other, which changes to the next line. So a share p
    stays, and the wait at the fork is the mean wait of all. If changing is much worse, all stay,
    and the wait is the time lost in letting the other vehicles go by.

    Parameters
    ----------
    arrive, depart
        The node at each end of each segment.
    """
    links = links.assign(end=arrive[links["arrival"]], start=depart[links["departure"]])
    partly = links["share"] < 1 - 1e-9
    some = links[partly].assign(fork=nodes.new(partly.sum()), seat=nodes.new(partly.sum()))
    seat = links["end"].mask(partly, some["seat"])
    rarer = some["headway_min"] * (1 - some["share"]) / some["share"]
    parts = [
        edges(
            "stay",
            seat,
            links["start"],
            links["head"],
            time_min=links["layover_min"],
            segment=links["departure"],
        ),
        edges("link", some["end"], some["fork"], some["tail"]),
        edges("link", some["fork"], some["seat"], some["tail"], headway_min=rarer),
    ]
    rest = some[np.isfinite(some["change_min"])]
    door, kerb, queue = (nodes.new(len(rest)) for _ in range(3))
    change = edges("walk", kerb, queue, rest["tail"], time_min=rest["change_min"])
    return [
        *parts,
        edges("link", rest["fork"], door, rest["tail"], headway_min=rest["headway_min"]),
        edges("alight", door, kerb, rest["tail"], segment=rest["arrival"]),
        change.assign(kind=change["kind"].mask(change["time_min"] == 0, "link")),
        edges("board", queue, rest["start"], rest["head"], segment=rest["departure"]),
    ]
