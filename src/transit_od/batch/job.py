"""One scenario of a batch, in this process or on a Dask worker."""

import json
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from transit_od.batch.plan import Job
from transit_od.errors import TransitODError
from transit_od.notes import logger
from transit_od.options.spelling import on_command_line, spelled
from transit_od.outputs.folder import SUMMARY, is_intact
from transit_od.pipeline.running import Run, on_network, prepare
from transit_od.pipeline.update import update

Row = dict[str, Any]

# An update uses all the threads that it is allowed, so a worker runs one at a time.
_one_at_a_time = threading.Lock()


def run_job(job: Job, out: Path, flags: bool) -> Row:
    """Run a scenario unless its folder is done and unchanged, and return its row of the index.

    ``flags`` tells a worker that the batch came from the command line.
    """
    on_command_line.set(flags)
    if job.fault is not None:
        return failed_row(job, job.fault)
    folder = out / "runs" / job.name
    with _one_at_a_time, _logging_as(job.name):
        try:
            run = prepare("update", None, job.options | {"out": folder})
            if stored := stored_summary(run, folder):
                return _row(job, "skipped", stored)
            return _row(job, "done", on_network(run, update).summary)
        except Exception as error:  # Whatever goes wrong, the other scenarios still run.
            logger.debug("failed", exc_info=True)
            return failed_row(job, error)


def stored_summary(run: Run, folder: Path) -> Row | None:
    """Return the summary of a folder that holds just this run, whole and unchanged."""
    if not is_intact(folder):
        return None
    stored = dict(json.loads((folder / SUMMARY).read_text(encoding="utf-8")))
    return stored if stored.get("fingerprint") == run.record["fingerprint"] else None


def failed_row(job: Job, error: BaseException) -> Row:
    """Return the row of a scenario that failed."""
    expected = isinstance(error, TransitODError)
    return _identity(job, "failed") | {
        "error": spelled(str(error)) if expected else f"{type(error).__name__}: {error}",
        "exit_code": error.exit_code if isinstance(error, TransitODError) else 1,
    }


def _identity(job: Job, outcome: str) -> Row:
    when = {"date": job.date, "month": job.month, "window": job.window}
    return {"scenario": job.name, **when, "outcome": outcome}


def _row(job: Job, outcome: str, summary: Row) -> Row:
    fit = summary["evidence"]["fit"]
    return _identity(job, outcome) | {
        "exit_code": 0,
        "folder": f"runs/{job.name}",
        **{name: summary[name] for name in ("status", "objective", "gap", "epsilon")},
        **{f"trips_{name}": summary["trips"][name] for name in ("reference", "estimate")},
        **{f"percent_rmse_{k}": v["after"]["percent_rmse"] for k, v in fit.items() if v},
        "synthetic_reference": summary["synthetic_reference"],
        "warnings": len(summary["warnings"]),
        "seconds": summary["timings"]["total"],
        "fingerprint": summary["fingerprint"],
    }


@contextmanager
def _logging_as(name: str) -> Iterator[None]:
    def label(record: logging.LogRecord) -> bool:
        record.msg = f"{name}: {record.msg}"
        return True

    logger.addFilter(label)
    try:
        yield
    finally:
        logger.removeFilter(label)
