"""Who rides a segment, or a route."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from transit_od.errors import InputError
from transit_od.outputs.files import parquet_metadata

_COLUMNS = ["origin", "destination", "segment_id", "flow", "boardings"]
_PAIR = _COLUMNS[:2]
_SCHEMA = pa.schema(zip(_COLUMNS, [pa.string()] * 3 + [pa.float64()] * 2, strict=True))


def choose_segments(
    segments: pd.DataFrame, segment_ids: Sequence[str], **wanted: str | None
) -> pd.DataFrame:
    """Return the segments that have one of the ids, if any are given, and the wanted values."""
    filters = {column: [str(value)] for column, value in wanted.items() if value is not None}
    if len(segment_ids):
        filters["segment_id"] = [str(segment_id) for segment_id in segment_ids]
    if not filters:
        raise InputError(
            "Name the link: give a segment's id, the stop that it leaves or reaches, or a route."
        )
    chosen = segments
    for column, values in filters.items():
        if column not in segments.columns:
            raise InputError(f"This result's segments have no {column}. Give a segment's id.")
        known = segments[column].dropna().unique().tolist()
        for value in sorted(set(values).difference(known)):
            near = difflib.get_close_matches(value, known) or known[:3]
            raise InputError(
                f"No segment has the {column} {value!r}. See segments.parquet, which has "
                f"{', '.join(map(repr, near))} among others."
            )
        chosen = chosen[chosen[column].isin(values)]
    if chosen.empty:
        asked = " and ".join(f"{name} {', '.join(values)}" for name, values in filters.items())
        raise InputError(f"No segment has {asked}. A segment joins two stops in a row.")
    return chosen


def stored_flows(parquet: pa.Buffer) -> Iterator[pa.Table]:
    """Yield the flows in a Parquet file, a part at a time."""
    file = pq.ParquetFile(pa.BufferReader(parquet), read_dictionary=_COLUMNS[:3])
    columns = [name for name in _COLUMNS if name in file.schema_arrow.names]
    return (file.read_row_group(group, columns) for group in range(file.num_row_groups))


def _uniform(flows: pa.Table) -> pa.Table:
    """Return flows with plain ids, and blank boardings where they have none."""
    if "boardings" not in flows.column_names:
        flows = flows.append_column("boardings", pa.nulls(len(flows), pa.float64()))
    return flows.cast(_SCHEMA)


def joined(files: Sequence[pa.Buffer], synthetic: bool) -> pa.Buffer:
    """Return the flows of several Parquet files as one."""
    stream, schema = pa.BufferOutputStream(), _SCHEMA.with_metadata(parquet_metadata(synthetic))
    with pq.ParquetWriter(stream, schema, compression="zstd") as writer:
        for part in chain.from_iterable(map(stored_flows, files)):
            writer.write_table(_uniform(part.filter(pc.field("flow") > 0)))
    return stream.getvalue()


def riders_on(
    segments: pd.DataFrame, flows: Iterable[pa.Table], od: pd.DataFrame, *, once: bool
) -> pd.DataFrame:
    """Return each pair's flow on some segments, largest first, beside its estimate.

    With ``once``, a rider counts where they board, and not on every segment. Folders of formats 1
    and 2 do not say where that is, so there it is where a pair's flow along a line rises.
    """
    wanted = pa.array(segments["segment_id"].tolist(), pa.string())
    parts = [_uniform(part.filter(pc.is_in(part["segment_id"], wanted))) for part in flows]
    found = pa.concat_tables([_SCHEMA.empty_table(), *parts]).to_pandas()
    if once and found["boardings"].notna().all():
        found["flow"] = found["boardings"]
    elif once:
        found = found.merge(segments[["segment_id", "line_id", "position"]], on="segment_id")
        found = found.groupby([*_PAIR, "line_id", "position"], as_index=False)["flow"].sum()
        last = found.groupby([*_PAIR, "line_id"])[["position", "flow"]].shift()
        found["flow"] -= last["flow"].where(last["position"] == found["position"] - 1, 0.0)
    pairs = found[found["flow"] > 0].groupby(_PAIR, as_index=False)["flow"].sum()
    pairs = pairs.merge(od[[*_PAIR, "estimate"]], on=_PAIR)
    pairs["proportion"] = pairs["flow"] / pairs["estimate"]
    return pairs.sort_values("flow", ascending=False, kind="stable", ignore_index=True)
