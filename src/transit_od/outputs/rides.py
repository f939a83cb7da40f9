"""The tables ``rides`` and ``transfers``: where riders get on and off, and where they change."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.arrays import Bools
from transit_od.network.model import Network

LEAST_RIDERS = 1e-9
"""A row with fewer riders is rounding error."""


def doors(network: Network) -> Bools:
    """Return the edges on which riders get on or off a vehicle."""
    return network.edges["kind"].isin(("board", "alight")).to_numpy()


def ride_tables(network: Network, moves: Mapping[str, csr_array]) -> dict[str, pd.DataFrame]:
    """Return both tables, from each stage's riders from one of the :func:`doors` to the next.

    A rider who stays seated while the vehicle goes on as another route makes one ride, which
    belongs to the route that they boarded.
    """
    edges = network.edges.loc[doors(network), ["kind", "segment", "stop_id"]]
    edges = edges.join(network.segments[["route_id", "direction_id"]], on="segment")
    on, off = (edges[edges["kind"] == kind] for kind in ("board", "alight"))
    rides = (
        on[["route_id", "direction_id"]].assign(from_stop_id=on["stop_id"]),
        off["stop_id"].to_frame("to_stop_id"),
    )
    transfers = (
        off["route_id"].to_frame("from_route_id"),
        on["route_id"].to_frame("to_route_id").assign(stop_id=on["stop_id"]),
    )
    return {"rides": _added_up(moves, *rides), "transfers": _added_up(moves, *transfers)}


def _added_up(
    moves: Mapping[str, csr_array], first: pd.DataFrame, second: pd.DataFrame
) -> pd.DataFrame:
    """Add up the riders by the columns of two tables, whose index is the edge left or reached."""
    size = next(iter(moves.values())).shape[0]
    (left, by_left), (right, by_right) = _groups(first, size), _groups(second, size)
    sums = {stage: by_left @ riders @ by_right.T for stage, riders in moves.items()}
    used = sum(riders > LEAST_RIDERS for riders in sums.values())
    row, column = csr_array(used).sorted_indices().nonzero()
    keys = [part.iloc[at].reset_index(drop=True) for part, at in ((left, row), (right, column))]
    values = {
        f"riders_{stage}": riders.sorted_indices()[row, column] if len(row) else np.zeros(0)
        for stage, riders in sums.items()
    }
    return pd.concat(keys, axis=1).assign(**values)


def _groups(edges: pd.DataFrame, size: int) -> tuple[pd.DataFrame, csr_array]:
    """Return a table's distinct rows in order, and the matrix that adds up the edges of each."""
    group = edges.groupby(list(edges), dropna=False).ngroup().to_numpy()
    distinct = edges.iloc[np.unique(group, return_index=True)[1]]
    return distinct, csr_array((np.ones(len(group)), (group, edges.index)), (len(distinct), size))
