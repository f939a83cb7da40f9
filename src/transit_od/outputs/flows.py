"""Each pair's flows by segment: too many to hold for a city, so read once, a block at a time."""

import mmap
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from transit_od.arrays import Bools, Floats, Ints
from transit_od.oda.problem import Problem
from transit_od.oda.solution import FlowBlock
from transit_od.outputs.files import parquet_metadata
from transit_od.outputs.sweep import Sweep, follow
from transit_od.progress import step

LARGEST_SHIFTS = 100
RIDERS_LIMIT = 12_000_000
"""The most flows that a result stores unasked, for select-link queries."""

_IDS = ["origin", "destination", "segment_id"]
_FAST = {"use_dictionary": _IDS, "write_statistics": False, "compression": "zstd"}


@dataclass(frozen=True)
class Flows:
    """A solved problem's flows, and the names that its pairs and segments go by.

    Attributes
    ----------
    before, after
        The demand of each pair.
    pairs
        ``origin`` and ``destination`` of each pair.
    segment_ids
        Of the first edges, which are the segments.
    boards
        Which edges are boardings.
    """

    problem: Problem
    before: Floats
    after: Floats
    blocks: Callable[[], Iterator[FlowBlock]]
    pairs: pd.DataFrame
    segment_ids: Sequence[str]
    boards: Bools

    def record(self, *, proportions: bool, synthetic: bool) -> tuple[Sweep, pa.Buffer | None]:
        """Make the one pass over all flows, and return its figures and a Parquet file.

        The file has the proportions, if asked for. Otherwise it has just the flows above zero,
        and is given up if they are too many. It is spooled to disk, not held in memory.
        """
        pairs, names, schema = len(self.after), self._names(), self._schema(proportions)
        sweep = Sweep.empty(pairs, self.problem.edge_count)
        ends, rows, done, keep = (self.before, self.after), 0, 0, True
        with tempfile.TemporaryFile() as spool, step("Following the riders", pairs) as advance:
            with pq.ParquetWriter(spool, schema, store_schema=False, **_FAST) as writer:
                writer.add_key_value_metadata(parquet_metadata(synthetic))
                for block in self.blocks():
                    follow(sweep, block, self.problem, *ends, self.boards, len(self.segment_ids))
                    if keep:
                        table = self._table(block, names, proportions)
                        writer.write_table(table)
                        rows, done = rows + len(table), done + len(block.pairs)
                        # Once a tenth of the pairs is done, their rows foretell the total.
                        keep = proportions or rows * pairs <= RIDERS_LIMIT * max(done, pairs / 10)
                    advance(len(block.pairs))
            if not keep:
                return sweep, None
            spool.flush()
            return sweep, pa.py_buffer(mmap.mmap(spool.fileno(), 0, access=mmap.ACCESS_READ))

    def riders(self) -> Iterator[pa.Table]:
        """Yield the flows above zero, in another pass."""
        names = self._names()
        return (self._table(block, names, proportions=False) for block in self.blocks())

    def shifts(self, sweep: Sweep) -> pd.DataFrame:
        """Return the largest shift of each of the pairs whose shift moved the most riders."""
        moved = abs(sweep.shift_flow - sweep.shift_before * self.after)
        pairs = np.flatnonzero(sweep.shift_edge >= 0)
        pairs = pairs[np.argsort(-moved[pairs], kind="stable")[:LARGEST_SHIFTS]]
        return self.pairs.iloc[pairs].assign(
            segment_id=np.asarray(self.segment_ids, dtype=object)[sweep.shift_edge[pairs]],
            proportion_before=sweep.shift_before[pairs],
            proportion_after=sweep.shift_flow[pairs] / self.after[pairs],
            flow=sweep.shift_flow[pairs],
        )

    def _names(self) -> list[pa.DictionaryArray]:
        columns = self.pairs["origin"], self.pairs["destination"], self.segment_ids
        arrays = (pa.array(np.asarray(column, dtype=object), pa.string()) for column in columns)
        return [array.dictionary_encode() for array in arrays]

    @staticmethod
    def _schema(proportions: bool) -> pa.Schema:
        numbers = ["proportion_before", "flow", "proportion_after"] if proportions else ["flow"]
        ids = [(name, pa.dictionary(pa.int32(), pa.string())) for name in _IDS]
        return pa.schema(ids + [(name, pa.float64()) for name in numbers])

    def _table(
        self, block: FlowBlock, names: list[pa.DictionaryArray], proportions: bool
    ) -> pa.Table:
        routes = block.routes
        keep = routes.edge < len(self.segment_ids)
        rows = np.flatnonzero(keep if proportions else keep & (block.flow > 0))
        pair: Ints = np.repeat(block.pairs, np.diff(np.searchsorted(rows, routes.start)))
        flow = block.flow[rows].astype(float)
        columns = [names[0].take(pair), names[1].take(pair), names[2].take(routes.edge[rows])]
        if proportions:
            old, demand = routes.proportion[rows].astype(float), self.after[pair]
            columns += [old, flow, np.divide(flow, demand, out=old.copy(), where=demand > 0)]
        else:
            columns.append(flow)
        return pa.table(columns, schema=self._schema(proportions))
