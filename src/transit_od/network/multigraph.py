"""The network as a NetworkX multigraph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import geopandas as gpd
    import networkx as nx
    import pandas as pd


def to_networkx(
    stops: gpd.GeoDataFrame, segments: gpd.GeoDataFrame, edges: pd.DataFrame | None = None
) -> nx.MultiDiGraph:
    """Return the line-segment multigraph of a network's tables, as built or as stored.

    Nodes are the stops by ``stop_id``, with their columns and ``x`` and ``y`` in degrees. Edges
    are the segments, keyed by ``segment_id``, with their columns and ``kind="ride"``. A missing
    value is an absent attribute.

    Parameters
    ----------
    edges
        The routing graph. If given, its walks are added, with the key and the ``kind``
        ``"walk"`` and with ``travel_time_min``.
    """
    import networkx as nx

    graph = nx.MultiDiGraph(crs="EPSG:4326")
    stops = stops[~stops["is_station"]]
    nodes = stops.assign(x=stops.geometry.x, y=stops.geometry.y)
    graph.add_nodes_from(
        (row.pop("stop_id"), row)
        for row in _records(nodes.drop(columns=["geometry", "is_station"]))
    )
    graph.add_edges_from(
        (row["from_stop_id"], row["to_stop_id"], row["segment_id"], row)
        for row in _records(segments.assign(kind="ride"))
    )
    if edges is not None:
        ids = stops["stop_id"].tolist()
        between_stops = (edges["kind"] == "walk") & (edges[["tail", "head"]].max(axis=1) < len(ids))
        walks = edges.loc[between_stops, ["tail", "head", "time_min"]]
        graph.add_edges_from(
            (ids[tail], ids[head], "walk", {"kind": "walk", "travel_time_min": minutes})
            for tail, head, minutes in walks.itertuples(index=False)
        )
    return graph


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [{name: value for name, value in row.items() if value is not None} for row in rows]
