"""The routes and stops that could still be counted, as counts of a network's edges."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats
from transit_od.uncertainty.next_counts import Candidates

_LINK = ["route_id", "from_stop_id", "to_stop_id"]


def uncounted(
    edges: pd.DataFrame, segments: pd.DataFrame, stops: pd.DataFrame, counted: Bools, flow: Floats
) -> tuple[pd.DataFrame, Candidates]:
    """Return the routes and stops that have an uncounted edge, and the counts of each.

    The tables are a network's. The one returned has ``kind``, ``id``, ``riders`` and
    ``counted_share``, with a row for each candidate.
    """
    edges = edges[["kind", "segment", "stop_id"]].reset_index(names="edge")
    station = stops.set_index("stop_id")["parent_station"]
    gates = edges[edges["kind"].isin(("access", "egress"))]
    gates = gates.assign(
        id=gates["stop_id"].map(station).fillna(gates["stop_id"]),
        count=1 * (gates["kind"] == "egress"),
        sign=1.0,
        kind="stop",
    )
    terms = pd.concat([_load_changes(edges, segments), gates])
    rides = pd.DataFrame({"kind": "route", "id": segments["route_id"], "edge": segments.index})
    seen = pd.concat([rides, gates[rides.columns]])
    share = seen.assign(counted=counted[seen["edge"]]).groupby(["kind", "id"])["counted"].mean()
    terms = terms.join(share.rename("counted_share"), on=["kind", "id"])
    terms = terms[terms["counted_share"] < 1]
    terms = terms.assign(riders=flow[terms["edge"]] * (terms["sign"] > 0))

    row = terms.groupby(["kind", "id", "count"]).ngroup().to_numpy()
    table = terms.groupby(["kind", "id"], as_index=False).agg(
        riders=("riders", "sum"), counted_share=("counted_share", "max"), size=("count", "nunique")
    )
    start = np.append(0, np.cumsum(table.pop("size").to_numpy(np.int64)))
    entries = terms["sign"].to_numpy(float), (row, terms["edge"].to_numpy())
    return table, Candidates(csr_array(entries, shape=(start[-1], len(edges))), start)


def _load_changes(edges: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """Return, for each link of a route, those who board for it less those who alight before it.

    That says as much as the links' loads, and each rider is in two such counts and not in many.
    """
    doors = edges[edges["kind"].isin(("board", "alight"))]
    alights = (doors["kind"] == "alight").to_numpy()
    segment = doors["segment"].to_numpy() + alights
    goes_on = np.append(segments["position"].to_numpy() > 0, False)
    doors, segment = (rows[~alights | goes_on[segment]] for rows in (doors, segment))
    return doors.assign(
        id=segments["route_id"].to_numpy()[segment],
        count=segments.groupby(_LINK).ngroup().to_numpy()[segment],
        sign=np.where(doors["kind"] == "alight", -1.0, 1.0),
        kind="route",
    )
