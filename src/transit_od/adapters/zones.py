"""Zones in: polygons or centroids, in any coordinate system and common GIS format."""

import warnings
import zipfile
from itertools import chain
from os import PathLike
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import shapely

from transit_od.adapters.tables import Source, Table, plain_name, read_table, source_name
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes

WGS84 = "EPSG:4326"
_ID_COLUMNS = (
    *("zone_id", "zone", "taz_id", "taz", "zone_no", "zone_code", "geoid"),
    *("id", "no", "code", "name"),
)
_POINT_COLUMNS = (
    *((lon, "lat") for lon in ("lon", "lng", "long")),
    *(("longitude", "latitude"), ("zone_lon", "zone_lat"), ("x", "y"), ("x_coord", "y_coord")),
)
_SHAPE_COLUMNS = ("geometry", "wkt", "geom", "the_geom")
_PARQUET_SUFFIXES = (".parquet", ".geoparquet", ".pq")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".gz", *_PARQUET_SUFFIXES)
_POINTS, _POLYGONS = 0, 2


def read_zones(
    source: Source, notes: Notes, *, id_column: str | None = None, crs: str | int | None = None
) -> gpd.GeoDataFrame:
    """Read zones.

    Parameters
    ----------
    source
        A GeoDataFrame, GeoParquet, any file that GDAL reads (``file.gpkg|layer`` names a layer),
        or a table with longitudes and latitudes or a column of WKT.
    id_column
        By default ``zone_id``, or else the first of the usual names that the source has.
    crs
        The coordinate system, such as ``EPSG:25832``. It overrides the one the source names.

    Returns
    -------
    GeoDataFrame
        ``zone_id`` (text), the source's other columns, and geometry in WGS 84: one row a zone.
    """
    expected = [*_ID_COLUMNS, *_SHAPE_COLUMNS, *(name for pair in _POINT_COLUMNS for name in pair)]
    expected += [plain_name(id_column)] if id_column else []
    name = source_name(source)
    if (layer := read_layer(source, notes)) is None:
        table = read_table(source, notes, expected=expected)
        geometry = table_geometry(table)
    else:
        frame = pd.DataFrame(layer.drop(columns=layer.geometry.name))
        frame = frame.reset_index(drop=frame.index.name in (None, *frame.columns))
        frame.columns = [plain_name(column) for column in frame.columns]
        table = Table(frame.loc[:, ~frame.columns.duplicated()], name, notes=notes)
        geometry = layer.geometry.reset_index(drop=True)
    if geometry.empty:
        raise InputError(f"{name} has no zones. Give a file with one row a zone.")
    column = _id_column(table, id_column, notes)
    used = [column, "zone_id", "fid", *_SHAPE_COLUMNS, *chain(*_POINT_COLUMNS)]
    others = {
        other: cells if cells.dtype.kind in "iufb" else table.text(other)
        for other, cells in table.frame.drop(columns=used, errors="ignore").items()
    }
    columns = {"zone_id": table.text(column, blank=False), **others}
    zones = gpd.GeoDataFrame(columns, geometry=geometry.force_2d().array)
    if crs is not None:
        try:
            zones = zones.set_crs(crs, allow_override=True)
        except RuntimeError:
            raise InputError(f"--zone-crs is {crs!r}. Give a known code, as EPSG:25832.") from None
    return _one_row_a_zone(_in_degrees(_sound(zones, name, notes), name, notes), name, notes)


def read_layer(source: Source, notes: Notes) -> gpd.GeoDataFrame | None:
    """Return the source as a GIS layer, or None if it is a plain table."""
    if isinstance(source, gpd.GeoDataFrame):
        return source if source.active_geometry_name else None
    if isinstance(source, pa.Table):
        return _from_arrow(source)
    if not isinstance(source, str | PathLike):
        return None
    file, _, layer = str(source).partition("|")
    path = Path(file).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such file. Give the zones' file, on disk.")
    try:
        if path.suffix.lower() not in _TABLE_SUFFIXES:
            return _read_with_gdal(path, layer.removeprefix("layername="), notes)
        if path.suffix.lower() in _PARQUET_SUFFIXES and b"geo" in _parquet_metadata(path):
            return gpd.read_parquet(path)
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        RuntimeError,
        pa.ArrowException,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            f"{path} cannot be read as zones ({error}). Give a GeoPackage, a shapefile with its "
            ".shx and .dbf, GeoJSON, GeoParquet, or a CSV file with zone_id, lon and lat."
        ) from None
    return None


def _parquet_metadata(path: Path) -> dict[bytes, bytes]:
    return pq.ParquetDataset(path).schema.metadata or {}


def _from_arrow(table: pa.Table) -> gpd.GeoDataFrame | None:
    """Return a table with a GeoArrow column as a layer."""
    if any(b"geoarrow" in b"".join((field.metadata or {}).values()) for field in table.schema):
        return gpd.GeoDataFrame.from_arrow(table)
    return None


def _dataset(path: Path) -> str:
    """Return GDAL's name for a file, or for the one folder of shapefiles inside a zip."""
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        folders = {name.rpartition("/")[0] for name in names if name.lower().endswith(".shp")}
        if len(folders) == 1 and (folder := folders.pop()):
            return f"/vsizip/{path}/{folder}"
    return str(path)


def _read_with_gdal(path: Path, layer: str, notes: Notes) -> gpd.GeoDataFrame:
    """Read the layer that is named, or the only one, or the only one named like zones."""
    dataset = _dataset(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        layers = [name for name, kind in pyogrio.list_layers(dataset) if kind is not None]
        likely = [name for name in layers if "zone" in name.lower() or "taz" in name.lower()]
        chosen = [name for name in layers if name == layer] if layer else likely or layers
        if len(chosen) != 1:
            raise InputError(
                f"{path} has these layers with geometry: {some(layers, 20) or 'none'}. "
                f"Name the zones' layer, as '{path}|LAYER'."
            )
        if len(layers) > 1 and not layer:
            notes.warn(
                f"{path}: read the layer {chosen[0]!r}. To name another, give '{path}|LAYER'."
            )
        zones = gpd.read_file(dataset, layer=chosen[0], fid_as_index=True)
        # A database's primary key may be the zones' id, and GDAL leaves it out of the columns.
        zones.index.name = pyogrio.read_info(dataset, layer=chosen[0])["fid_column"] or None
    for warning in caught:
        if issubclass(warning.category, RuntimeWarning):
            notes.warn(f"{path}: {warning.message}")
    return zones


def table_geometry(table: Table) -> gpd.GeoSeries:
    """Return a plain table's geometry, from WKT or WKB, or from two columns of coordinates."""
    for column in _SHAPE_COLUMNS:
        if column in table:
            cells = table.frame[column].to_numpy(object, na_value=None)
            shapes = np.array([_shape(cell) for cell in cells], dtype=object)
            table.refuse(pd.isna(shapes) & pd.notna(cells), column, "is not WKT. Correct it.")
            return gpd.GeoSeries(shapes)
    for pair in _POINT_COLUMNS:
        if all(column in table for column in pair):
            lon, lat = (table.numbers(column, negative=True, blank=False) for column in pair)
            return gpd.GeoSeries.from_xy(lon, lat, crs=None if "x" in pair[0] else WGS84)
    raise InputError(
        f"{table.name} has no geometry. Its columns are {some(table.frame.columns, 15)}. "
        "Give it the columns lon and lat, or WKT in a column named geometry."
    )


def _shape(cell: object) -> shapely.Geometry | None:
    if isinstance(cell, bytes):
        return shapely.from_wkb(cell, on_invalid="ignore")
    if isinstance(cell, str):
        return shapely.from_wkt(cell, on_invalid="ignore")
    return cell if isinstance(cell, shapely.Geometry) else None


def _id_column(table: Table, given: str | None, notes: Notes) -> str:
    """Return the column of ids: the one given, one with a usual name, or the only one."""
    columns = list(table.frame.columns)
    wanted = [plain_name(given)] if given else _ID_COLUMNS
    found = [c for name in wanted for c in columns if c.replace("_", "") == name.replace("_", "")]
    attributes = [column for column in columns if column != "fid"]
    if not found and not given and len(attributes) == 1:
        found = attributes
    if not found:
        raise InputError(
            f"{table.name} has no column {given or 'zone_id'!r}. Its columns are "
            f"{some(columns, 15) or 'none'}. Name the one with the zones' ids with --zone-id."
        )
    if not given and found[0].replace("_", "") != "zoneid":
        notes.warn(f"{table.name}: took the column {found[0]!r} as the zones' ids; see --zone-id.")
    return found[0]


def _sound(zones: gpd.GeoDataFrame, name: str, notes: Notes) -> gpd.GeoDataFrame:
    """Refuse what is no polygon or point, and mend polygons that cross themselves."""
    dimensions = shapely.get_dimensions(zones.geometry)
    wrong = zones.is_empty | ~np.isin(dimensions, (_POINTS, _POLYGONS))
    if wrong.any():
        raise InputError(
            f"{name}: the geometry of zone {some(zones['zone_id'][wrong])} is missing, empty or a "
            "line. Give each zone a polygon or a point."
        )
    if (invalid := ~zones.is_valid).any():
        notes.repair(
            f"{name}: mended the invalid polygon of zone {some(zones['zone_id'][invalid])}."
        )
        mended = shapely.make_valid(zones.geometry[invalid].to_numpy(), method="structure")
        zones.loc[invalid, "geometry"] = mended
    return zones


def _in_degrees(zones: gpd.GeoDataFrame, name: str, notes: Notes) -> gpd.GeoDataFrame:
    """Return zones in WGS 84. Those with no coordinate system must look like degrees."""
    declared = zones.crs is not None and (zones.crs.is_geographic or zones.crs.is_projected)
    zones = zones.to_crs(WGS84) if declared else zones.set_crs(WGS84, allow_override=True)
    if not (np.abs(zones.total_bounds) <= [180, 90, 180, 90]).all():
        cause = "do not fit its coordinate system" if declared else "have no coordinate system"
        raise InputError(
            f"{name}: the coordinates {cause}, and are not longitudes and latitudes. Name the "
            "right system with --zone-crs, as in EPSG:25832."
        )
    if not declared:
        notes.repair(
            f"{name} names no coordinate system: took it as longitude and latitude, WGS 84."
        )
    return zones


def _one_row_a_zone(zones: gpd.GeoDataFrame, name: str, notes: Notes) -> gpd.GeoDataFrame:
    """Join the polygons that share an id. Two centroids with one id are refused."""
    repeated = zones["zone_id"].duplicated(keep=False)
    if not repeated.any():
        return zones
    ids = some(zones["zone_id"][repeated])
    if (shapely.get_dimensions(zones.geometry[repeated]) == _POINTS).any():
        raise InputError(
            f"{name}: zone {ids} has more than one row. Give each zone one centroid, or name "
            "another column of ids with --zone-id."
        )
    notes.repair(f"{name}: joined the polygons that share the id {ids} into one zone each.")
    return zones.dissolve("zone_id", as_index=False, sort=False)
