"""AequilibraE's optimal strategies, on a routing graph that ``transit-od assign`` wrote."""

import os

import numpy as np
import pandas as pd
from aequilibrae.matrix.cython.sparse_matrix import SparseMatrix
from aequilibrae.routing.cython.public_transport import HyperpathGenerating
from scipy.sparse import coo_array

os.environ.setdefault("AEQ_SHOW_PROGRESS", "FALSE")  # Its progress bars would bury the tables.


class Peer:
    """The engine for a table of edges and of places, and the trips of pairs of those places."""

    def __init__(self, edges, places, pairs, *, skim=False):
        position = pd.Index(places["place"]).get_indexer
        self.cells = position(pairs["origin"]), position(pairs["destination"])
        trips = coo_array((pairs["estimate"].to_numpy(float), self.cells), (len(places),) * 2)
        self.demand = SparseMatrix.from_dict({"trips": trips}, transpose=True)
        self.engine = HyperpathGenerating(
            edges[["tail", "head"]].assign(trav_time=edges["cost_min"], freq=edges["frequency"]),
            skim_cols=["trav_time"] if skim else None,
            o_vert_ids=places["origin_node"].to_numpy(np.int64, copy=True),
            d_vert_ids=places["destination_node"].to_numpy(np.int64, copy=True),
            nodes_to_indices=np.arange(1 + max(edges["tail"].max(), edges["head"].max())),
        )

    def assign(self, threads=1):
        """Return the riders on each edge."""
        self.engine.assign(self.demand, threads=threads)
        return self.engine._edges["volume"].to_numpy()


def expected_costs(edges, places, pairs):
    """Return the expected cost of each pair, in minutes."""
    peer = Peer(edges, places, pairs, skim=True)
    peer.assign(threads=0)
    return peer.engine.skim_matrix.to_matrix(np.arange(len(places)))["trav_time"][peer.cells]
