"""Tables to Parquet, GeoParquet and GeoPackage, and back."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from transit_od.errors import InputError
from transit_od.outputs.summary import FORMAT_VERSION

WGS84 = "EPSG:4326"
_METADATA_KEY = "transit_od"


def is_layer(frame: pd.DataFrame) -> bool:
    """Tell whether a table has geometry, without importing GeoPandas."""
    return "geometry" in frame.columns and frame["geometry"].dtype.name == "geometry"


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table just as it would read back from its file: text as text, geometry last."""
    frame = frame.reset_index(drop=True)
    for name, column in frame.items():
        if column.dtype.kind == "O" and column.dtype.name not in ("geometry", "str"):
            text = column.astype("string").astype(object)
            frame[name] = pa.array(text, pa.string(), from_pandas=True).to_pandas()
    if is_layer(frame):
        return frame[[*frame.columns.drop("geometry"), "geometry"]]
    return frame


def parquet_metadata(synthetic: bool) -> dict[str, str]:
    """Return what every Parquet file says of the run that wrote it."""
    facts = {"format_version": FORMAT_VERSION, "synthetic_reference": synthetic}
    return {_METADATA_KEY: json.dumps(facts)}


def stored_facts(path: Path) -> dict[str, Any]:
    """Return what a file says of the run that wrote it: nothing, if it is no table of a result."""
    try:
        return dict(json.loads(pq.read_metadata(path).metadata[_METADATA_KEY.encode()]))
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return {}


def is_synthetic(path: Path) -> bool:
    """Tell whether a file is a table of a result that began with a synthetic reference."""
    return bool(stored_facts(path).get("synthetic_reference"))


def parquet_bytes(frame: pd.DataFrame, synthetic: bool) -> pa.Buffer:
    """Return what :func:`write_parquet` would write."""
    stream = pa.BufferOutputStream()
    write_parquet(frame, stream, synthetic)
    return stream.getvalue()


def write_parquet(frame: pd.DataFrame, target: Path | pa.NativeFile, synthetic: bool) -> None:
    """Write a table as Parquet; a layer as GeoParquet 1.1 with a covering bounding box."""
    if is_layer(frame):
        from transit_od.outputs.antimeridian import cut

        plain, frame = pa.BufferOutputStream(), cut(frame)
        frame.to_parquet(
            plain, index=False, compression=None, schema_version="1.1.0", write_covering_bbox=True
        )
        table = pq.read_table(pa.BufferReader(plain.getvalue()))
        # GeoPandas gives a missing geometry a box of NaN, where the standard wants none.
        boxes = pc.if_else(pc.is_valid(table["geometry"]), table["bbox"], None)
        table = table.set_column(table.schema.get_field_index("bbox"), "bbox", boxes)
    else:
        table = pa.Table.from_pandas(frame, preserve_index=False)
    table = table.replace_schema_metadata(table.schema.metadata | parquet_metadata(synthetic))
    repeating = [name for name, column in frame.items() if column.dtype.kind != "f"]
    with target.open("wb") if isinstance(target, Path) else nullcontext(target) as file:
        pq.write_table(table, file, use_dictionary=repeating)


def read_parquet(path: Path) -> pd.DataFrame:
    """Read a table or a layer that :func:`write_parquet` made."""
    try:
        if b"geo" not in (pq.read_schema(path).metadata or {}):
            return pq.ParquetFile(path).read().to_pandas()
        import geopandas as gpd

        from transit_od.outputs.antimeridian import rejoined

        layer = gpd.read_parquet(path, partitioning=None)
        return layer if path.stem == "routes" else rejoined(layer)
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path}: {error}. Run the command again.") from error


@contextmanager
def failing_as_os_error() -> Iterator[None]:
    """Treat a failure of GDAL or HDF5 as what it nearly always is: a disk that takes no more."""
    try:
        yield
    except RuntimeError as error:
        raise OSError(str(error).strip().splitlines()[-1]) from error


@failing_as_os_error()
def write_geopackage(tables: Mapping[str, pd.DataFrame], path: Path, synthetic: bool) -> None:
    """Write layers, and tables without geometry, to one GeoPackage."""
    import pyogrio

    from transit_od.outputs.antimeridian import cut

    metadata = {"synthetic_reference": str(synthetic).lower()}
    for name, table in tables.items():
        frame = cut(table) if is_layer(table) else table
        kinds = set(frame.geom_type.dropna()) if is_layer(frame) else set()
        pyogrio.write_dataframe(
            frame,
            path,
            layer=name,
            driver="GPKG",
            geometry_type="LineString" if is_layer(frame) and not kinds else None,
            promote_to_multi=len(kinds) > len({kind.removeprefix("Multi") for kind in kinds}),
            dataset_metadata=metadata,
            layer_metadata=metadata,
            # GDAL before 3.7, as in long-term releases of QGIS, warns about later versions.
            dataset_options={"VERSION": "1.2"},
        )
