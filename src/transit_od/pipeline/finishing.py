"""What every command with a map adds last: names and changes on its layers, and the districts."""

import pandas as pd
import shapely

from transit_od.adapters.districts import read_districts
from transit_od.adapters.tables import Source, source_name
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.outputs.files import is_layer
from transit_od.outputs.layers import labelled
from transit_od.pipeline.findings import Findings, Tables

NO_DISTRICT = "(no district)"


def districts_of(
    source: Source | None, places: pd.DataFrame, stops: pd.DataFrame, notes: Notes
) -> pd.Series | None:
    """Return the district of each place that has one, or None without ``--districts``.

    A place is in the first polygon that holds its point. In a table, a station's district is its
    platforms' too, and the other way round.
    """
    if source is None:
        return None
    districts = read_districts(source, notes)
    if is_layer(districts):
        points = shapely.points(places[["lon", "lat"]].to_numpy(float))
        row, place = shapely.STRtree(points).query(districts.geometry.to_numpy(), "intersects")
        found = pd.Series(districts["district"].to_numpy()[row], places["place"].to_numpy()[place])
    else:
        given = [districts.set_index(key)["district"] for key in districts.columns.drop("district")]
        found = pd.concat(given)
        found = found[found.index.notna() & ~found.index.duplicated()]
        platforms = stops.dropna(subset="parent_station")
        for known, other in (("stop_id", "parent_station"), ("parent_station", "stop_id")):
            if "stop_id" in districts:
                shared = platforms[known].map(found).set_axis(platforms[other]).dropna()
                found = pd.concat([found, shared])
                found = found[~found.index.duplicated()]
    if not found.index.isin(places["place"]).any():
        raise InputError(
            f"{source_name(source)} puts no stop or zone of this network in a district. Check "
            "that its polygons lie here, or that it spells ids as the feed or the zones do."
        )
    return found[~found.index.duplicated()]


def finished(
    findings: Findings,
    named: Tables,
    districts: pd.Series | None,
    notes: Notes,
    *,
    guessed: bool,
) -> Findings:
    """Label the layers with the names in some stops, routes and zones, and add ``district_od``.

    Where the flows before are ``guessed``, a change from them means nothing, and is left blank.
    """
    tables = {
        name: labelled(table, named, changes=not guessed)
        for name, table in findings.tables.items()
        if table is not None and is_layer(table)
    }
    if districts is not None and (od := findings.tables.get("od")) is not None:
        ends = [od[end].map(districts).fillna(NO_DISTRICT) for end in ("origin", "destination")]
        cells = od[["reference", "estimate"]]
        tables["district_od"] = cells.groupby(ends).sum().reset_index()
        used = cells.sum(axis=1) > 0
        outside = pd.concat([od.loc[used & (end == NO_DISTRICT), end.name] for end in ends])
        if len(outside):
            notes.warn(
                f"No district holds {some(outside.drop_duplicates(), 5)}, whose trips district_od "
                f"lists under {NO_DISTRICT}. Give each place of the matrix one in --districts."
            )
    return findings.adding(tables)
