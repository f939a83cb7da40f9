"""Counts with their roles, and the table that sets them beside the modelled flows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import vstack

from transit_od.arrays import Bools, Floats
from transit_od.oda.problem import Counts


@dataclass(frozen=True)
class Observations:
    """All the counts of a run. Only :attr:`fitted` may reach the fit, the seeding or the prior.

    Attributes
    ----------
    table
        A row for each count as given, with its row of ``counts`` in ``observation``, or -1.
    roles
        Of each of ``counts``: fit, validation, or unmatched.
    """

    table: pd.DataFrame
    counts: Counts
    roles: NDArray[np.object_]

    @classmethod
    def of(cls, table: pd.DataFrame, counts: Counts, role: str) -> Observations:
        if "reason" not in table.columns:
            table = table.assign(reason=None)
        return cls(table.reset_index(drop=True), counts, np.full(len(counts), role, dtype=object))

    @property
    def fitted(self) -> Counts:
        return self.counts.select(self.roles == "fit")

    def joined(self, other: Observations) -> Observations:
        """Return these counts followed by others."""
        ours, theirs = self.counts, other.counts
        row = other.table["observation"]
        later = other.table.assign(observation=row.where(row < 0, row + len(ours)))
        counts = Counts(
            vstack([ours.matrix, theirs.matrix], format="csr"),
            np.concatenate([ours.observed, theirs.observed]),
            [*ours.names, *theirs.names],
            np.concatenate([ours.tolerance, theirs.tolerance]),
            np.concatenate([ours.variance_factor, theirs.variance_factor]),
        )
        table = pd.concat([self.table, later], ignore_index=True)
        return Observations(table, counts, np.concatenate([self.roles, other.roles]))

    def repeated(self, last: int) -> int:
        """Return how many of the last counts count just what a fitted count does."""
        matrix = self.counts.matrix.sorted_indices()
        edges = np.array(
            [row.tobytes() for row in np.split(matrix.indices, matrix.indptr[1:-1])], "O"
        )
        fitted = set(edges[self.roles == "fit"])
        return sum(count in fitted for count in edges[len(edges) - last :])

    def set_aside(self, which: Bools, role: str, reason: str) -> Observations:
        """Give another role to some of the counts that are fitted so far."""
        changed = np.flatnonzero(self.roles == "fit")[which]
        roles = self.roles.copy()
        roles[changed] = role
        reasons = self.table["reason"].astype(object)
        reasons = reasons.mask(self.table["observation"].isin(changed), reason)
        return replace(self, table=self.table.assign(reason=reasons), roles=roles)

    def beside(self, flows: Mapping[str, Floats]) -> pd.DataFrame:
        """Return the table with each count's role, and its value under each set of edge flows."""
        row = self.table["observation"].to_numpy()
        values = {"observed": self.counts.observed}
        values |= {stage: self.counts.matrix @ flow for stage, flow in flows.items()}
        # A row of -1 picks the item that is appended.
        table = self.table.assign(
            role=np.append(self.roles, "unmatched")[row],
            **{name: np.append(value, np.nan)[row] for name, value in values.items()},
        )
        table["observed"] = table["observed"].fillna(table["count"])
        return table[[*table.columns.drop("reason"), "reason"]]
