"""Batch files on Spiess and Florian's network."""

import shutil

import pandas as pd

from tests.samples import SPIESS_FLORIAN


def write_batch(folder, days, extra=""):
    """Write a batch of some days of March 2025, on each of which 120 + 12 × day riders leave A."""
    shutil.copytree(SPIESS_FLORIAN.parent / "gtfs", folder / "gtfs")
    shutil.copy(SPIESS_FLORIAN.parent / "reference.csv", folder)
    dates = [f"2025-03-{day:02}" for day in days]
    for day, date in zip(days, dates, strict=True):
        (folder / f"counts-{date}.csv").write_text(f"stop_id,count\nA,{120 + 12 * day}\n")
    (folder / "batch.toml").write_text(
        'gtfs = "gtfs"\nreference = "reference.csv"\ncounts = "counts-{date}.csv"\n'
        f'window = "07:00-09:00"\nthreads = 1\ndates = [{", ".join(dates)}]\n{extra}'
    )
    return folder / "batch.toml"


def estimates(out):
    """The estimate of each date, read from the partitioned dataset."""
    od = pd.read_parquet(out / "od")
    return dict(zip(od["date"].astype(str), od["estimate"], strict=True))
