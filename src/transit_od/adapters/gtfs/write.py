"""A feed back to a GTFS zip, with the files of its sources that transit-od does not read."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import pandas as pd

from transit_od.adapters import limits
from transit_od.adapters.gtfs.feed import _marked
from transit_od.adapters.gtfs.files import _choose, _sizes
from transit_od.adapters.gtfs.schema import SCHEMAS
from transit_od.adapters.tables import decode
from transit_od.notes import Notes

if TYPE_CHECKING:
    import gtfs_kit

_OTHER_TABLES = (
    *("areas", "attributions", "booking_rules", "fare_attributes", "fare_leg_join_rules"),
    *("fare_leg_rules", "fare_media", "fare_products", "fare_rules", "fare_transfer_rules"),
    *("feed_info", "levels", "location_group_stops", "location_groups", "networks"),
    *("rider_categories", "route_networks", "stop_areas", "timeframes", "translations"),
)


def zipped_feed(feed: gtfs_kit.Feed, sources: Sequence[tuple[str, Any]]) -> bytes:
    """Return a feed as a zip. The same feed gives the same bytes.

    ``sources`` are the named feeds that it was read from. Their other tables of GTFS, such as
    fares and levels, are kept, less the rows that name a route or trip which is gone.
    """
    tables = {kind: t for kind in SCHEMAS if (t := getattr(feed, kind, None)) is not None}
    files: dict[str, bytes] = {}
    for name, source in sources:
        for kind, table in _others(source):
            if isinstance(table, bytes):
                files[kind] = table
            elif kind != "feed_info" or kind not in tables:
                own = _marked(table, name) if len(sources) > 1 else table
                for column in own.columns.intersection(["route_id", "trip_id"]):
                    own = own[own[column].isna() | own[column].isin(feed.trips[column])]
                tables[kind] = pd.concat([tables.get(kind), own])
    if len(sources) > 1:
        tables |= _with_agency_ids(tables["agency"], tables["routes"])
    for kind, table in tables.items():
        needed = SCHEMAS[kind].required + SCHEMAS[kind].present if kind in SCHEMAS else ()
        used = table.loc[:, table.notna().any() | table.columns.isin(needed)]
        whole = [name for name, own in used.select_dtypes(float).items() if not (own % 1 > 0).any()]
        used = used.astype(dict.fromkeys(whole, "Int64"))
        if len(used):
            files[f"{kind}.txt"] = used.to_csv(index=False, lineterminator="\n").encode()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name], zipfile.ZIP_DEFLATED, 3)
    return buffer.getvalue()


def _with_agency_ids(agency: pd.DataFrame, routes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Name the agency of every route, as GTFS asks where there are several, on one clock."""
    ids = agency["agency_id"].fillna(agency["feed_name"] + ":agency")
    of_feed = ids.groupby(agency["feed_name"]).first()
    own = routes["route_id"].str.partition(":")[0].map(of_feed).fillna(ids.iloc[0])
    clock = agency["agency_timezone"].bfill().iloc[0]
    return {
        "agency": agency.assign(agency_id=ids, agency_timezone=clock).drop(columns="feed_name"),
        "routes": routes.assign(agency_id=routes.get("agency_id", own).fillna(own)),
    }


def _others(source: Any) -> Iterator[tuple[str, pd.DataFrame | bytes]]:
    """Yield a source's other tables as text, and its zones of flexible service as they are."""
    if not isinstance(source, str | PathLike):
        tables = {kind: getattr(source, kind, None) for kind in _OTHER_TABLES}
        yield from ((kind, table) for kind, table in tables.items() if table is not None)
        return
    path, unsaid = Path(source).expanduser(), Notes()
    sizes = _sizes(path)
    folder = PurePosixPath(_choose(path, sizes, unsaid)["stops"]).parent
    for name in ("locations.geojson", *(f"{kind}.txt" for kind in _OTHER_TABLES)):
        if (member := str(folder / name)) not in sizes:
            continue
        remedy = "Take it out of the feed, or leave out --write-gtfs."
        limits.check_bytes(f"{name} of {path}", sizes[member], limits.MAX_FEED_BYTES, remedy)
        raw = ((path if path.is_dir() else zipfile.Path(path)) / member).read_bytes()
        if not name.endswith(".txt"):
            yield name, raw
        elif (text := decode(raw, name, unsaid)).strip():
            as_text = {"dtype": "string", "keep_default_na": False, "na_values": [""]}
            header = pd.read_csv(io.StringIO(text), nrows=0).columns
            table = pd.read_csv(io.StringIO(text), usecols=range(len(header)), **as_text)
            yield name.removesuffix(".txt"), table.rename(columns=str.strip)
