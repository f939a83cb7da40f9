"""The edges of the routing graph that a count counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from transit_od.arrays import Bools
from transit_od.counts.accounting import IGNORED, UNMATCHED, settle
from transit_od.network.model import Network

KIND_OF_EDGE = {
    "ride": "load",
    "board": "boardings",
    "alight": "alightings",
    "access": "entries",
    "egress": "exits",
}
GATE_KINDS = ("entries", "exits")
PLACE = ["stop_id", "to_stop_id", "route_id", "direction_id"]
KEY = ["kind", *PLACE]

_NOBODY = {
    "load": "no vehicle leaves",
    "boardings": "nobody can board at",
    "alightings": "nobody can alight at",
    "entries": "no journey can begin at",
    "exits": "no journey can end at",
}


class CountableEdges:
    """Finds the edges of counts whose ids are the feed's."""

    def __init__(self, network: Network) -> None:
        edges = network.edges[network.edges["kind"].isin(KIND_OF_EDGE)]
        segments = network.segments[["to_stop_id", "route_id", "direction_id"]]
        edges = edges[["kind", "stop_id", "segment"]].join(segments, on="segment")
        edges["kind"] = edges["kind"].map(KIND_OF_EDGE)
        edges["to_stop_id"] = edges["to_stop_id"].where(edges["kind"] == "load")
        edges = edges[KEY].astype("string").rename_axis("edge").reset_index()

        parent = network.stops.set_index("stop_id")["parent_station"].dropna()
        station, to_station = (edges[end].map(parent).astype("string") for end in PLACE[:2])
        # A hop between two platforms of one station does not leave the station.
        leaves = station.notna() & (station != to_station).fillna(True)
        edges = pd.concat([edges, edges.assign(stop_id=station)[leaves]], ignore_index=True)
        to_station = edges["to_stop_id"].map(parent).astype("string")
        self._edges = pd.concat([edges, edges.assign(to_stop_id=to_station)[to_station.notna()]])

    def find(self, counts: pd.DataFrame) -> pd.DataFrame:
        """Return ``row`` (a label of ``counts``) and ``edge``. A blank sums over all."""
        keys = counts[KEY].astype("string").rename_axis("row").reset_index()
        shape = keys[PLACE].notna().to_numpy() @ (1 << np.arange(len(PLACE)))
        found = [pd.DataFrame({"row": [], "edge": []}, dtype="int64")]
        for _, rows in keys.groupby(shape):
            given = [column for column in KEY if pd.notna(rows[column].iloc[0])]
            found.append(rows.merge(self._edges[[*given, "edge"]], on=given)[["row", "edge"]])
        return pd.concat(found).drop_duplicates()

    def explain(self, counts: pd.DataFrame, lost: pd.Series) -> None:
        """Give each count that has no edge the first of its columns that rules them all out."""
        if not lost.any():
            return
        rows = counts.loc[lost, KEY].astype("string")
        stop = ("stop " + rows["stop_id"]).fillna("any stop")
        nobody = rows["kind"].map(_NOBODY) + " " + stop
        on_route = (" on route " + rows["route_id"]).fillna("")
        heading = (" in direction " + rows["direction_id"]).fillna("")
        ahead = self.find(rows.assign(to_stop_id=None))
        next_stops = ahead.merge(self._edges.drop_duplicates("edge"), on="edge").groupby("row")
        listed = next_stops["to_stop_id"].agg(lambda ids: ", ".join(sorted(set(ids.dropna()))[:5]))
        reason = (
            "no vehicle from " + stop + on_route + heading + " has " + rows["to_stop_id"]
            + " as its next stop, only " + listed.reindex(rows.index).astype("string")
        )  # fmt: skip
        for given, text in [
            (4, nobody + on_route + heading),
            (3, nobody + on_route),
            (2, nobody),
        ]:
            later = ["to_stop_id", *["kind", "stop_id", "route_id", "direction_id"][given:]]
            none = ~rows.index.isin(self.find(rows.assign(**dict.fromkeys(later)))["row"])
            reason = reason.mask(none, text + " in the window")
        if self._edges["direction_id"].isna().all():
            reason = reason.mask(
                rows["direction_id"].notna(), "the feed has no direction_id: leave it blank"
            )
        settle(counts, lost & (counts["count"] == 0), IGNORED, "a zero where nobody can ride")
        settle(counts, lost, UNMATCHED, reason.reindex(counts.index))


def has_key(rows: pd.DataFrame, others: pd.DataFrame, key: Sequence[str]) -> Bools:
    """Tell which rows have the same ids as one of some others. A blank equals a blank."""
    ours, theirs = (frame[list(key)].astype("string") for frame in (rows, others))
    return (
        ours.merge(theirs.drop_duplicates().assign(found=1), how="left")["found"].notna().to_numpy()
    )


def refuse_misshapen(counts: pd.DataFrame) -> None:
    """Mark the counts whose columns do not go with their kind."""
    kind, at_gate = counts["kind"], counts["kind"].isin(GATE_KINDS)
    on_route = counts[["route_id", "direction_id"]].notna().any(axis=1)
    for rows, reason in [
        (counts["stop_id"].isna() & (at_gate | (kind == "load")), "the stop_id is blank"),
        (counts["to_stop_id"].notna() & (kind != "load"), "only a load can have a to_stop_id"),
        (at_gate & on_route, "entries and exits have no route or direction"),
    ]:
        settle(counts, rows, UNMATCHED, reason)
