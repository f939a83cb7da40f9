"""What the routing graph is put together from: new nodes, and tables of edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transit_od.arrays import Ints


@dataclass
class Nodes:
    """Hands out the numbers of nodes."""

    count: int

    def new(self, count: int) -> Ints:
        self.count += count
        return np.arange(self.count - count, self.count)


def edges(
    kind: str,
    tail: object,
    head: object,
    stop: object,
    *,
    time_min: object = 0.0,
    headway_min: object = 0.0,
    segment: object = -1,
    last_resort: object = False,
    reach_m: object = 0.0,
) -> pd.DataFrame:
    """Return edges of one kind, without their costs. ``stop`` is a row of the stops."""
    return pd.DataFrame(
        {
            "tail": np.asarray(tail, np.int64),
            "head": np.asarray(head, np.int64),
            "kind": kind,
            "time_min": np.asarray(time_min, float),
            "headway_min": np.asarray(headway_min, float),
            "last_resort": np.asarray(last_resort, bool),
            "reach_m": np.asarray(reach_m, float),
            "segment": np.asarray(segment, np.int64),
            "stop": np.asarray(stop, np.int64),
        }
    )


def table(rows: Sequence[tuple[object, ...]] = (), **types: type) -> pd.DataFrame:
    """Return some rows, or none, with the columns' types."""
    columns = zip(
        types.items(), zip(*rows, strict=True) if rows else [()] * len(types), strict=True
    )
    return pd.DataFrame({name: np.array(values, kind) for (name, kind), values in columns})


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Return tables one after the other. An empty one has no say in the columns' types."""
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
