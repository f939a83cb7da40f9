"""Each pair's flows by segment: too many to hold for a city, so read a block at a time."""

import mmap
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints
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


class _TooManyError(Exception):
    """There are more flows than a result stores unasked."""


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
    """

    problem: Problem
    demand: Floats
    blocks: Callable[[], Iterator[FlowBlock]]
    shared: Strategies | None
    pairs: pd.DataFrame
    segment_ids: Sequence[str]
    boarded: Ints | None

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
        pairs, schema = len(self.demand), self._schema(proportions)
        # The rows of a cell's pairs are added up, which leaves far fewer.
        limit = RIDERS_LIMIT * min(pairs / len(self.pairs), 4)

        def blocks() -> Iterator[FlowBlock]:
            rows, done = 0, 0
            for block in self.blocks():
                on_segments = block.routes.edge < len(self.segment_ids)
                rows, done = rows + (block.flow[on_segments] > 0).sum(), done + len(block.pairs)
                # Once a tenth of the pairs is done, their rows foretell the total.
                if not proportions and rows * pairs > limit * max(done, pairs / 10):
                    raise _TooManyError
                yield block
                advance(len(block.pairs))

        with tempfile.TemporaryFile() as spool, step("Storing the flows", pairs) as advance:
            with pq.ParquetWriter(spool, schema, store_schema=False, **_FAST) as writer:
                writer.add_key_value_metadata(parquet_metadata(synthetic))
                try:
                    for table in self._tables(blocks(), proportions):
                        writer.write_table(table)
                except _TooManyError:
                    return None
            spool.flush()
            return pa.py_buffer(mmap.mmap(spool.fileno(), 0, access=mmap.ACCESS_READ))

    def riders(self) -> Iterator[pa.Table]:
        """Yield the flows above zero, in another pass."""
        return self._tables(self.blocks(), proportions=False)

    def _tables(self, blocks: Iterator[FlowBlock], proportions: bool) -> Iterator[pa.Table]:
        names, trips = self._names(), self.problem.by_cell(self.demand)
        blocks = blocks if self.problem.cell is None else self._by_cell(blocks)
        return (self._table(block, trips, names, proportions) for block in blocks)

    def _by_cell(self, blocks: Iterator[FlowBlock]) -> Iterator[FlowBlock]:
        """Add up the pairs of each cell. A complex number holds a flow and an old proportion."""
        cell, share = self.problem.cell, self.problem.share
        assert cell is not None
        assert share is not None
        parts, shape = list[csr_array](), (len(self.pairs), self.problem.edge_count)
        stored = np.arange(shape[1]) < len(self.segment_ids)
        if self.boarded is not None:
            stored |= self.boarded >= 0
        for pairs, routes, flow in blocks:
            kept = stored[routes.edge]
            pair = pairs[routes.pair[kept]]
            both = flow[kept] + 1j * routes.proportion[kept] * share[pair]
            parts.append(csr_array((both, (cell[pair], routes.edge[kept])), shape))
            # Merging like sizes keeps the work near linear.
            while len(parts) > 1 and parts[-2].nnz <= 2 * parts[-1].nnz:
                parts.append(parts.pop() + parts.pop())
        total = csr_array(sum(parts[1:], parts[0]))
        for first in range(0, shape[0], PAIRS_A_BLOCK):
            some = total[first : first + PAIRS_A_BLOCK]
            old = some.data.imag
            entries = Proportions(some.indptr, some.indices, old, old, 0 * old)
            yield FlowBlock(first + np.arange(some.shape[0]), entries, some.data.real)

    def shifts(self) -> pd.DataFrame:
        """Return the largest shift of each of the pairs whose shift moved the most riders."""
        largest = np.zeros(0, _SHIFT)
        for block in self.blocks() if self.shared is None else self._largest_first(self.shared):
            # No shift moves more riders than its pair has.
            full = self.shared is not None and len(largest) == LARGEST_SHIFTS
            if full and self.demand[block.pairs[0]] < largest["moved"][-1]:
                break
            largest = np.append(largest, self._shifts(block))
            largest = largest[np.lexsort((largest["pair"], -largest["moved"]))[:LARGEST_SHIFTS]]
        cell = largest["pair"] if self.problem.cell is None else self.problem.cell[largest["pair"]]
        return self.pairs.iloc[cell].assign(
            segment_id=np.asarray(self.segment_ids, dtype=object)[largest["edge"]],
            proportion_before=largest["before"],
            proportion_after=largest["flow"] / self.demand[largest["pair"]],
            flow=largest["flow"],
        )

    def _largest_first(self, shared: Strategies) -> Iterator[FlowBlock]:
        """Yield the pairs' flows by falling demand; none if the splits are the old ones."""
        old = self.problem.routes
        if shared is old or not isinstance(old, Strategies):
            return
        order = np.argsort(-self.demand, kind="stable")
        for first in range(0, len(order), PAIRS_A_BLOCK):
            pairs = order[first : first + PAIRS_A_BLOCK]
            traced = old.trace(pairs, shared.bushes.weight)
            flow = traced.new * np.repeat(self.demand[pairs], np.diff(traced.start))
            yield FlowBlock(pairs, old.entries(traced), flow)

    def _shifts(self, block: FlowBlock) -> NDArray[np.void]:
        """Return the first segment of each pair on which its proportion moved most, if any did."""
        routes, row = block.routes, block.routes.pair
        demand = self.demand[block.pairs][row]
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
