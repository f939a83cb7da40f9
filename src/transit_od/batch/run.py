"""Running the scenarios of a batch, here or on a Dask cluster."""

import time
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from transit_od.batch.dataset import INDEX, REPORT, RIDERSHIP, write_dataset
from transit_od.batch.days import combine_days, read_summary, ridership, warn_of_shared_counts
from transit_od.batch.job import Row, failed_row, run_job
from transit_od.batch.months import on_ordinary_days
from transit_od.batch.plan import Job, read_batch
from transit_od.errors import InputError
from transit_od.notes import Notes, logger
from transit_od.options.commands import Update
from transit_od.options.counts import CountOptions
from transit_od.options.fields import PathLike
from transit_od.options.run import RunOptions
from transit_od.options.signatures import takes
from transit_od.options.spelling import on_command_line
from transit_od.outputs.folder import SUMMARY, check_folder
from transit_od.pipeline.provenance import describe_inputs, provenance
from transit_od.progress import step

_CONNECT_TIMEOUT_S = 15


@dataclass(frozen=True)
class _File:
    batch: PathLike


@dataclass(frozen=True)
class _Batch(Update, _File):
    out: PathLike | None = None
    scheduler: str | None = field(default=None, kw_only=True)


@takes(_Batch)
def run_batch(
    batch: Any, out: Any = None, *, scheduler: Any = None, **options: Any
) -> pd.DataFrame:
    """Run the updates of a batch file, and return the index: one row a scenario.

    A scenario that fails does not stop the others and raises nothing: its ``outcome`` is
    ``"failed"``, with its ``error``. One that is done, with the same inputs and options, is
    ``"skipped"``. The options of :func:`update` override those of every scenario.

    Parameters
    ----------
    out
        The folder of the dataset, unless the batch file gives it.
    scheduler
        The address of a Dask scheduler, whose workers see the same files by the same paths.
        Without it the scenarios run in this process, one after another.
    """
    started = time.perf_counter()
    RunOptions(threads=options.get("threads"))
    jobs, stored_out = read_batch(Path(batch), options)
    target = RunOptions(out=stored_out if out is None else out).out
    if target is None:
        raise InputError("batch needs --out. Give it as an option or in the batch file.")
    folder = Path(target).expanduser().absolute()
    check_folder(folder, (INDEX, RIDERSHIP, REPORT, SUMMARY))
    check_folder(folder / "runs", ())
    inputs = describe_inputs({"batch": [batch]}, CountOptions())
    summary = provenance("batch", {**options, "out": folder}, inputs)

    rows, jobs = {}, list(on_ordinary_days(jobs))
    finished = _here(jobs, folder) if scheduler is None else _on_dask(jobs, folder, scheduler)
    with step("Running the scenarios", len(jobs)) as advance, closing(finished):
        for row in finished:
            rows[row["scenario"]] = row
            if row["outcome"] == "failed":
                logger.error("%s failed: %s", row["scenario"], row["error"])
            else:
                logger.info("%s: %s", row["scenario"], row["outcome"])
            advance(1)
    ordered = [rows[job.name] for job in jobs]
    outcomes = [row["outcome"] for row in ordered]
    summary |= {outcome: outcomes.count(outcome) for outcome in ("done", "skipped", "failed")}
    runs, notes = list(zip(jobs, ordered, strict=True)), Notes()
    warn_of_shared_counts(runs, folder, notes)
    agencies = (read_summary(folder, row)["agency"] for row in ordered if "folder" in row)
    summary |= {
        "agency": next(agencies, None),
        "scenarios": ordered,
        "days": combine_days(runs, folder, notes),
        "warnings": notes.warnings,
        "timings": {"total": time.perf_counter() - started},
    }
    return write_dataset(folder, summary, ridership(runs, folder))


def _here(jobs: Sequence[Job], out: Path) -> Generator[Row, None, None]:
    for job in jobs:
        yield run_job(job, out, on_command_line.get())


def _on_dask(jobs: Sequence[Job], out: Path, scheduler: str) -> Generator[Row, None, None]:
    """Yield rows as workers finish. Each writes its own folder, so a lost worker loses no more."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'transit-od[dask]'.") from error
    if not scheduler.strip():
        raise InputError("--scheduler is empty. Give an address, or leave it out to run here.")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, or leave "
            "out --scheduler to run here."
        ) from error
    with client:
        if not client.nthreads():
            logger.warning("The scheduler has no workers yet. Waiting for one.")
        flags = on_command_line.get()
        futures = {client.submit(run_job, job, out, flags, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except Exception as error:  # Such as a scenario that kills each worker it runs on.
                row = failed_row(futures[future], error)
            yield row
