"""From the old matrix, or from none, to the cells that an update starts from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from transit_od.demand.cells import place_cells
from transit_od.demand.prior import synthetic_prior
from transit_od.demand.seeding import seed_new_places
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.options.reference import ReferenceOptions
from transit_od.pairs import Frozen
from transit_od.pipeline.matrix import Matrix
from transit_od.progress import timed


@dataclass(frozen=True)
class Reference:
    """Cells as ``demand.cells.place_cells`` describes them, and whether they are modelled."""

    cells: pd.DataFrame
    synthetic: bool

    @property
    def figures(self) -> dict[str, Any]:
        """What the summary says of the reference."""
        return {"synthetic_reference": self.synthetic}


def starting_cells(
    matrix: Matrix | None,
    frozen: Frozen | None,
    network: Network,
    fitted: Counts,
    options: ReferenceOptions,
    notes: Notes,
    threads: int = 1,
) -> Reference:
    """Return the cells to update: the matrix with its new places seeded, or a synthetic one."""
    if matrix is None:
        with timed("matrix", "Making a synthetic reference"):
            trips = synthetic_prior(network, fitted, notes, threads=threads)
            cells = place_cells(trips, network, frozen, notes, name="the synthetic reference")
        return Reference(cells, synthetic=True)
    with timed("matrix", "Placing the matrix"):
        cells = place_cells(matrix.trips, network, frozen, notes, name=matrix.name)
        if options.seed_places:
            cells = seed_new_places(cells, network, fitted, notes, frozen=frozen, threads=threads)
    return Reference(cells, matrix.synthetic)
