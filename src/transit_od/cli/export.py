"""One table to one new file."""

import os
from pathlib import Path

import pandas as pd

from transit_od.adapters.matrices import write_csv
from transit_od.errors import InputError
from transit_od.outputs.files import parquet_bytes, write_geopackage
from transit_od.scratch import scratch_folder


def export_table(table: pd.DataFrame, path: Path, synthetic: bool) -> None:
    """Write a table as CSV, (Geo)Parquet or GeoPackage, by its suffix, and over no other file."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet", ".gpkg"):
        raise InputError(f"--out is {path}. End the name in .csv, .parquet or .gpkg.")
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Give another --out, or remove the file.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(path.parent, prefix=".") as folder:
            draft = Path(folder, path.name)
            if suffix == ".csv":
                cells = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
                write_csv(cells.assign(synthetic_reference=True) if synthetic else cells, draft)
            elif suffix == ".gpkg":
                write_geopackage({"select_link": table}, draft, synthetic)
            else:
                draft.write_bytes(parquet_bytes(table, synthetic))
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Give another --out."
        ) from error
