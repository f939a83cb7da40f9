"""The real cases, and a way to run the command on them with its time and memory measured."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import transit_od

BART = "feeds/bart-2019.zip", "2019-02-27", "04:00-28:00"
CASES = {
    "bart-one-year": BART,
    "bart-pandemic": BART,
    "bart-new-stations": BART,
    "singapore-mrt": ("cases/singapore-mrt/gtfs.zip", "2019-07-17", "05:00-25:00"),
    "london-tube": ("cases/london-tube/gtfs.zip", "2017-11-15", "05:00-26:00"),
    "bengaluru-new-line": ("cases/bengaluru-new-line/gtfs.zip", "2025-08-13", "04:00-25:00"),
    "kl-komuter": ("cases/kl-komuter/gtfs.zip", "2026-04-22", "03:00-27:00"),
    "salvador": ("cases/salvador/gtfs.zip", "2024-03-24", "03:00-27:00"),
    "singapore-buses": ("cases/singapore-buses/gtfs.zip", "2023-10-18", "06:00-10:00"),
    "mexico-city": ("feeds/mexico-city.zip", "2018-01-17", "07:00-09:00"),
}
"""Each case's feed, date and window."""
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


def case_flags(name: str, *counts: str) -> list[str]:
    """Return the flags of ``update`` that name a case's inputs, and what it is scored on."""
    data = data_folder()
    feed, date, window = CASES[name]
    files = [("reference", "reference"), *(("counts", file) for file in counts or ["counts"])]
    files += [("validation",) * 2 if name == "salvador" else ("truth",) * 2]
    flags = ["--gtfs", str(data / feed), "--date", date, "--window", window]
    for flag, file in files:
        flags += [f"--{flag}", str(data / "cases" / name / f"{file}.parquet")]
    return flags


def run_command(
    command: str, flags: list[str], out: Path | None = None, source: Path | None = None
) -> Measured:
    """Run ``transit-od`` in a process of its own, from start-up to the written folder.

    ``source`` is the ``src`` folder of another version.
    """
    env = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as messages:
        out = out or Path(scratch, "out")
        words = [sys.executable, "-m", "transit_od", command, *flags, "--out", str(out)]
        started = time.perf_counter()
        process = subprocess.Popen(words, stdout=messages, stderr=messages, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        if status:
            messages.seek(0)
            raise RuntimeError(f"{' '.join(words)} failed:\n{messages.read()}")
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    unit = 1 if sys.platform == "darwin" else 1024
    return Measured(summary, seconds, usage.ru_maxrss * unit / 1e9)


def costs_alone(result: transit_od.Result) -> transit_od.Result:
    """Return a result whose route choice has the learned costs, and nothing that was fitted."""
    table = result.route_choice
    value = table["value"].where(table["stop_id"].isna(), 0.0)
    return replace(result, route_choice=table.assign(value=value))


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
