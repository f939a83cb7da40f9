"""Each pair's flows by segment: too many to hold for a city, so read a block at a time."""

import mmap
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints, ragged_rows
from transit_od.assignment.proportions import Proportions
from transit_od.assignment.strategies import PAIRS_A_BLOCK, Strategies
from transit_od.oda.problem import Problem
from transit_od.oda.solution import FlowBlock
from transit_od.outputs.files import parquet_metadata
from transit_od.outputs.sweep import bushes_of, door_to_door, share_avoiding
from transit_od.progress import step

LARGEST_SHIFTS = 100
RIDERS_LIMIT = 12_000_000
"""The most flows that a result stores unasked, for select-link queries."""

_IDS = ["origin", "destination", "segment_id"]
_SHIFT = np.dtype(
    [("pair", int), ("edge", int), ("before", float), ("flow", float), ("moved", float)]
)
_FAST = {"use_dictionary": _IDS, "write_statistics": False, "compression": "zstd"}


def _block(cells: Ints, added: csr_array) -> FlowBlock:
    """Return what ``Flows._added`` gives as the flows of some cells."""
    old = added.data.imag
    routes = Proportions(added.indptr, added.indices, old, old, 0 * old)
    return FlowBlock(cells, routes, added.data.real)


@dataclass(frozen=True)
class Flows:
    """A solved problem's flows, and the names that its pairs and segments go by.

    Attributes
    ----------
    demand
        The new demand of each pair.
    blocks
        Yields every pair's flows, a block at a time.
    shared
        The problem's bushes with their new splits, if all pairs to a destination share them.
        Then most pairs' own flows need never be worked out.
    pairs
        ``origin`` and ``destination`` of each cell, which is one pair or several.
    segment_ids
        Of the first edges, which are the segments.
    boarded
        The segment that each edge boards, or -1; None where the graph has no boardings.
    shares
        Of each pair in its cell, by which their old proportions are averaged.
    """

    problem: Problem
    demand: Floats
    blocks: Callable[[], Iterator[FlowBlock]]
    shared: Strategies | None
    pairs: pd.DataFrame
    segment_ids: Sequence[str]
    boarded: Ints | None
    shares: Floats

    def follow(self, doors: Bools) -> tuple[csr_array, Floats]:
        """Return the riders from door to door, and each pair's share that crosses no count."""
        problem, demand = self.problem, self.demand
        counted = np.bincount(problem.counts.matrix.indices, minlength=problem.edge_count) > 0
        if self.shared is not None:
            unseen = share_avoiding(self.shared, counted) if counted.any() else np.ones(len(demand))
            return door_to_door(self.shared, demand, doors), unseen
        moves, unseen = csr_array((len(doors), len(doors))), np.ones(len(demand))
        with step("Following the riders", len(demand)) as advance:
            for block in self.blocks():
                own = bushes_of(block, problem, demand)
                moves += door_to_door(own, demand[block.pairs], doors)
                unseen[block.pairs] = share_avoiding(own, counted)
                advance(len(block.pairs))
        return moves, unseen

    def record(self, *, proportions: bool, synthetic: bool) -> pa.Buffer | None:
        """Return each pair's flows by segment as a Parquet file, which is spooled to disk.

        The file has the proportions, if asked for. Otherwise it has just the flows above zero,
        and is given up if they are too many.
        """
        trips, names, schema = self._trips, self._names(), self._schema(proportions)
        rows, done, cells = 0, 0, len(trips)
        with tempfile.TemporaryFile() as spool, step("Storing the flows", cells) as advance:
            with pq.ParquetWriter(spool, schema, store_schema=False, **_FAST) as writer:
                writer.add_key_value_metadata(parquet_metadata(synthetic))
                for block in self._cells():
                    table = self._table(block, trips, names, proportions)
                    rows, done = rows + len(table), done + len(block.pairs)
                    # Once a tenth of the cells is done, their rows foretell the total.
                    if not proportions and rows * cells > RIDERS_LIMIT * max(done, cells / 10):
                        return None
                    writer.write_table(table)
                    advance(len(block.pairs))
            spool.flush()
            return pa.py_buffer(mmap.mmap(spool.fileno(), 0, access=mmap.ACCESS_READ))

    def riders(self) -> Iterator[pa.Table]:
        """Yield the flows above zero, in another pass."""
        names = self._names()
        return (self._table(b, self._trips, names, proportions=False) for b in self._cells())

    def shifts(self) -> pd.DataFrame:
        """Return the largest shift of each of the cells whose shift moved the most riders."""
        largest, trips, blocks = np.zeros(0, _SHIFT), self._trips, self._cells()
        if self.shared is self.problem.routes:
            blocks = iter(())
        elif self.shared is not None:
            blocks = self._traced(np.argsort(-trips, kind="stable"))
        for block in blocks:
            # No shift moves more riders than its cell has.
            full = self.shared is not None and len(largest) == LARGEST_SHIFTS
            if full and trips[block.pairs[0]] < largest["moved"][-1]:
                break
            largest = np.append(largest, self._shifts(block))
            largest = largest[np.lexsort((largest["pair"], -largest["moved"]))[:LARGEST_SHIFTS]]
        return self.pairs.iloc[largest["pair"]].assign(
            segment_id=np.asarray(self.segment_ids, dtype=object)[largest["edge"]],
            proportion_before=largest["before"],
            proportion_after=largest["flow"] / trips[largest["pair"]],
            flow=largest["flow"],
        )

    @cached_property
    def _trips(self) -> Floats:
        return self.problem.by_cell(self.demand)

    def _cells(self) -> Iterator[FlowBlock]:
        """Yield every cell's flows, with those of its pairs added up."""
        if self.problem.cell is None:
            return self.blocks()
        if self.shared is not None:
            return self._traced(np.arange(len(self.pairs)))
        parts = [self._added(b, self.problem.cell[b.pairs], len(self.pairs)) for b in self.blocks()]
        while len(parts) > 1:
            parts = [sum(parts[k + 1 : k + 2], parts[k]) for k in range(0, len(parts), 2)]
        return iter([_block(np.arange(len(self.pairs)), parts[0])])

    def _traced(self, cells: Ints) -> Iterator[FlowBlock]:
        """Yield some cells' flows in that order, from the splits that their pairs share."""
        old, cell = self.problem.routes, self.problem.cell
        assert self.shared is not None
        split = self.shared.bushes.weight
        old = old if isinstance(old, Strategies) else self.shared
        start = (
            np.arange(len(cells) + 1) if cell is None else np.append(0, np.bincount(cell).cumsum())
        )
        passed = np.diff(start)[cells].cumsum() // PAIRS_A_BLOCK
        for some in np.split(cells, np.flatnonzero(np.diff(passed)) + 1):
            offsets, pairs = ragged_rows(start, some)
            traced = old.trace(pairs, split)
            flow = traced.new * np.repeat(self.demand[pairs], np.diff(traced.start))
            block = FlowBlock(pairs, old.entries(traced), flow)
            row = np.repeat(np.arange(len(some)), np.diff(offsets))
            yield block if cell is None else _block(some, self._added(block, row, len(some)))

    def _added(self, block: FlowBlock, row: Ints, rows: int) -> csr_array:
        """Add up pairs by ``row``: flows are the real parts, and old proportions the imaginary."""
        pairs, routes, flow = block
        weight = self.shares[pairs]
        adder = csr_array((np.ones(len(pairs)), (row, np.arange(len(pairs)))), (rows, len(pairs)))
        both = flow + 1j * routes.proportion * np.repeat(weight, np.diff(routes.start))
        shape = len(pairs), self.problem.edge_count
        return adder @ csr_array((both, routes.edge, routes.start), shape)

    def _shifts(self, block: FlowBlock) -> NDArray[np.void]:
        """Return the first segment of each pair on which its proportion moved most, if any did."""
        routes, row = block.routes, block.routes.pair
        demand = self._trips[block.pairs][row]
        moved = abs(block.flow - routes.proportion * demand) * (routes.edge < len(self.segment_ids))
        most = np.maximum.reduceat(moved, routes.start[:-1])[row]
        at = np.flatnonzero((moved >= most - 1e-9 * demand) & (moved > 1e-6 * demand))
        at = at[np.diff(row[at], prepend=-1) > 0]
        found = block.pairs[row[at]], routes.edge[at], routes.proportion[at], block.flow[at]
        return np.rec.fromarrays([*found, moved[at]], _SHIFT)

    def _names(self) -> list[pa.DictionaryArray]:
        columns = self.pairs["origin"], self.pairs["destination"], pd.Series(self.segment_ids)
        return [
            pa.DictionaryArray.from_arrays(
                codes.astype(np.int32), pa.array(ids.tolist(), pa.string())
            )
            for codes, ids in map(pd.factorize, columns)
        ]

    def _schema(self, proportions: bool) -> pa.Schema:
        numbers = ["proportion_before", "flow", "proportion_after"] if proportions else ["flow"]
        numbers += [] if self.boarded is None else ["boardings"]
        ids = [(name, pa.dictionary(pa.int32(), pa.string())) for name in _IDS]
        return pa.schema(ids + [(name, pa.float64()) for name in numbers])

    def _table(
        self, block: FlowBlock, trips: Floats, names: list[pa.DictionaryArray], proportions: bool
    ) -> pa.Table:
        routes = block.routes
        keep = routes.edge < len(self.segment_ids)
        rows = np.flatnonzero(keep if proportions else keep & (block.flow > 0))
        row = np.repeat(np.arange(len(block.pairs)), np.diff(np.searchsorted(rows, routes.start)))
        pair = block.pairs[row]
        flow = block.flow[rows].astype(float)
        columns = [names[0].take(pair), names[1].take(pair), names[2].take(routes.edge[rows])]
        if proportions:
            old, demand = routes.proportion[rows].astype(float), trips[pair]
            columns += [old, flow, np.divide(flow, demand, out=old.copy(), where=demand > 0)]
        else:
            columns.append(flow)
        if self.boarded is not None:
            on = np.flatnonzero(self.boarded[routes.edge] >= 0)
            at = np.searchsorted(routes.start, on, "right") - 1, self.boarded[routes.edge[on]]
            boardings = csr_array(
                (1.0 * block.flow[on], at), (len(block.pairs), len(self.segment_ids))
            )
            columns.append(boardings[row, routes.edge[rows]] if len(rows) else flow)
        return pa.table(columns, schema=self._schema(proportions))
