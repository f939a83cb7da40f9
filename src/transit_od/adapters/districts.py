"""Districts in: polygons, or a table that puts each zone or stop in one."""

import geopandas as gpd
import numpy as np
import pandas as pd

from transit_od.adapters.tables import Source, Table, plain_name, read_table, source_name
from transit_od.adapters.zones import WGS84, read_layer, table_geometry
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes

_MEMBERS = ("zone_id", "stop_id")
_NAMES = ("district", "district_name", "district_id", "name", "id")


def read_districts(source: Source, notes: Notes) -> pd.DataFrame:
    """Return ``district`` beside ``zone_id``, ``stop_id`` or both, or else beside a polygon."""
    name, layer = source_name(source), read_layer(source, notes)
    if layer is None:
        table = read_table(source, notes, expected=[*_MEMBERS, *_NAMES, "geometry", "wkt"])
    else:
        frame = pd.DataFrame(layer.drop(columns=layer.geometry.name)).rename(columns=plain_name)
        frame = frame.loc[:, ~frame.columns.duplicated()].reset_index(drop=True)
        table = Table(frame, name, notes=notes)
    columns, members = list(table.frame.columns), [key for key in _MEMBERS if key in table]
    if "district" in table and members:
        rows = pd.DataFrame({key: table.text(key) for key in (*members, "district")})
        rows = rows.dropna(subset="district")
        for key in members:
            repeated = rows[key].notna() & rows.drop_duplicates([key, "district"]).duplicated(key)
            table.refuse(
                repeated.reindex(table.frame.index, fill_value=False),
                key,
                "is in another district already. Give it one.",
            )
        return rows
    named = [key for key in _NAMES if key in table] or (columns if len(columns) == 1 else [])
    if not named or (layer is None and not {"geometry", "wkt"}.intersection(columns)):
        raise InputError(
            f"{name} has the columns {some(columns, 15) or 'none'}. Give --districts a column "
            "district, beside either polygons or a column zone_id or stop_id."
        )
    shapes = table_geometry(table) if layer is None else layer.geometry
    shapes = shapes.set_crs(WGS84) if shapes.crs is None else shapes.to_crs(WGS84)
    if not shapes.geom_type.isin(("Polygon", "MultiPolygon")).all():
        raise InputError(f"{name}: some districts are no polygons. Give each a polygon.")
    if not (np.abs(shapes.total_bounds) <= [180, 90, 180, 90]).all():
        raise InputError(
            f"{name}: the coordinates are not longitudes and latitudes. Save the districts with "
            "their coordinate system."
        )
    names = table.text(named[0], blank=False).to_numpy()
    return gpd.GeoDataFrame({"district": names}, geometry=shapes.to_numpy(), crs=WGS84)
