"""The real cases, and a way to run the command on them with its time and memory measured."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

MEXICO_TRUE_NETWORK = ["--boarding-penalty", "2", "--walk-speed", "1.3333", "--walk-weight", "1"]
"""The network options that Mexico City's counts were made on, where they are not the defaults."""


class Measured(NamedTuple):
    """A command's summary, its wall time and its peak resident memory."""

    summary: dict[str, Any]
    seconds: float
    gigabytes: float


def data_folder() -> Path:
    """Return the folder of real feeds and cases, or end the benchmark if there is none."""
    if folder := os.environ.get("TRANSIT_OD_DATA"):
        return Path(folder)
    print("Skipped: this needs real feeds and cases. Set TRANSIT_OD_DATA to their folder.")
    raise SystemExit(0)


def case_flags(name: str, counts: str = "counts") -> list[str]:
    """Return the flags of ``update`` that name a case's inputs, and what it is scored on."""
    data = data_folder()
    folder = data / "cases" / name
    feed, date, window, score = {
        "bart": (data / "feeds/bart-2019.zip", "2019-02-27", "04:00-28:00", "truth"),
        "mexico": (data / "feeds/mexico-city.zip", "2018-01-17", "07:00-09:00", "truth"),
        "salvador": (folder / "gtfs.zip", "2024-03-24", "03:00-27:00", "validation"),
    }[name.split("-")[0]]
    files = {"reference": "reference", "counts": counts, score: score}
    flags = ["--gtfs", str(feed), "--date", date, "--window", window]
    for flag, file in files.items():
        flags += [f"--{flag}", str(folder / f"{file}.parquet")]
    return flags


def run_command(command: str, flags: list[str]) -> Measured:
    """Run ``transit-od`` in a process of its own, from start-up to the written folder."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as messages:
        out = Path(scratch, "out")
        words = [sys.executable, "-m", "transit_od", command, *flags, "--out", str(out)]
        started = time.perf_counter()
        process = subprocess.Popen(words, stdout=messages, stderr=messages)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        if status:
            messages.seek(0)
            raise RuntimeError(f"{' '.join(words)} failed:\n{messages.read()}")
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    unit = 1 if sys.platform == "darwin" else 1024
    return Measured(summary, seconds, usage.ru_maxrss * unit / 1e9)


def score(summary: dict[str, Any]) -> tuple[float, float]:
    """Return the error before and after: RMSE to the truth, or else %RMSE on withheld counts."""
    if accuracy := summary.get("accuracy"):
        return accuracy["rmse_reference"], accuracy["rmse_estimate"]
    withheld = summary["evidence"]["fit"]["withheld"]
    return withheld["before"]["percent_rmse"], withheld["after"]["percent_rmse"]


def print_row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    """Print the head of a Markdown table."""
    print_row(*names)
    print("|" + "---|" * len(names))
