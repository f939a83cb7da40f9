"""Who rides a segment."""

import difflib
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from transit_od.errors import InputError

_COLUMNS = ["origin", "destination", "segment_id", "flow"]


def choose_segments(
    segments: pd.DataFrame, segment_ids: Sequence[str], **wanted: str | None
) -> list[str]:
    """Return the segments that have one of the ids, if any are given, and the wanted values."""
    filters = {column: [str(value)] for column, value in wanted.items() if value is not None}
    if len(segment_ids):
        filters["segment_id"] = [str(segment_id) for segment_id in segment_ids]
    if not filters.keys() - {"route_id"}:
        raise InputError("Name the link: give a segment's id, or the stop it leaves or reaches.")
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
    return chosen["segment_id"].tolist()


def stored_flows(parquet: pa.Buffer) -> Iterator[pa.Table]:
    """Yield the flows in a Parquet file, a part at a time."""
    file = pq.ParquetFile(pa.BufferReader(parquet), read_dictionary=_COLUMNS[:3])
    return (file.read_row_group(group, _COLUMNS) for group in range(file.num_row_groups))


def riders_on(segment_ids: list[str], flows: Iterable[pa.Table], od: pd.DataFrame) -> pd.DataFrame:
    """Return each pair's flow on some segments, largest first, beside its estimate."""
    wanted = pa.array(segment_ids, pa.string())
    schema = pa.schema(zip(_COLUMNS, [pa.string()] * 3 + [pa.float64()], strict=True))
    parts = [part.filter(pc.is_in(part["segment_id"], wanted)).cast(schema) for part in flows]
    found = pa.concat_tables([schema.empty_table(), *parts]).to_pandas()
    pairs = found[found["flow"] > 0].groupby(_COLUMNS[:2], as_index=False)["flow"].sum()
    pairs = pairs.merge(od[["origin", "destination", "estimate"]], on=_COLUMNS[:2])
    pairs["proportion"] = pairs["flow"] / pairs["estimate"]
    return pairs.sort_values("flow", ascending=False, kind="stable", ignore_index=True)
