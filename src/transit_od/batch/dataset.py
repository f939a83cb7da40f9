"""The index of a batch, and its tables gathered into partitioned datasets."""

import os
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

from transit_od.outputs.files import parquet_bytes, tidy
from transit_od.outputs.folder import SUMMARY, writing
from transit_od.outputs.report import render_batch_report
from transit_od.outputs.summary import to_json

INDEX, RIDERSHIP, REPORT = "index.parquet", "ridership.parquet", "report.html"
_DATASETS = (
    *("od", "stops", "segments", "route_segments", "routes", "counts"),
    *("zones", "desire_lines", "proportions", "trip_ends", "next_counts"),
    *("rides", "transfers", "district_od"),
)
INDEX_COLUMNS = {
    **dict.fromkeys(("scenario", "date", "month", "window", "outcome", "error"), object),
    "exit_code": int,
    **dict.fromkeys(("folder", "status"), object),
    **dict.fromkeys(("objective", "gap", "epsilon", "trips_reference", "trips_estimate"), float),
    **dict.fromkeys(("percent_rmse_fitted", "percent_rmse_withheld"), float),
    "synthetic_reference": "boolean",
    "warnings": "Int64",
    "seconds": float,
    "fingerprint": object,
}


def write_dataset(out: Path, summary: dict[str, Any], ridership: pd.DataFrame) -> pd.DataFrame:
    """Write a batch's own files and a dataset of each table, and return the index."""
    rows, ridership = summary["scenarios"], tidy(ridership)
    index = tidy(pd.DataFrame(list(rows), columns=list(INDEX_COLUMNS)).astype(INDEX_COLUMNS))
    with writing(out) as folder:
        for row in (row for row in rows if row["outcome"] != "failed"):
            partition = Path(*(f"{key}={row[key]}" for key in ("date", "window", "scenario")))
            for name in _DATASETS:
                table = out / row["folder"] / f"{name}.parquet"
                if table.is_file():
                    _share(table, folder / name / partition / "part-0.parquet")
        synthetic = bool(index["synthetic_reference"].any())
        (folder / INDEX).write_bytes(parquet_bytes(index, synthetic))
        (folder / RIDERSHIP).write_bytes(parquet_bytes(ridership, synthetic))
        (folder / REPORT).write_text(render_batch_report(summary, ridership), encoding="utf-8")
        (folder / SUMMARY).write_text(to_json(summary), encoding="utf-8")
    index.attrs["out"] = str(out)
    return index


def _share(source: Path, target: Path) -> None:
    """Give a file a second name, or copy it on a disk that cannot."""
    target.parent.mkdir(parents=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
