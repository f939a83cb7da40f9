"""What a batch's runs add up to: each date's windows combined, and the counts that dates share."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from transit_od.batch.job import Row, stored_summary
from transit_od.batch.plan import Job
from transit_od.errors import TransitODError
from transit_od.notes import Notes
from transit_od.options.commands import names_of, option_names
from transit_od.options.counts import CountOptions
from transit_od.outputs.folder import SUMMARY
from transit_od.pipeline.combine import RIDERSHIP, combine, first_overlap, ridership_of
from transit_od.pipeline.running import on_results, prepare
from transit_od.result import open_result
from transit_od.window import parse_date
from transit_od.wording import some

Run = tuple[Job, Row]


def variants(runs: Sequence[Run]) -> dict[str, str]:
    """Return by job the alternative that it belongs to, whose riders add to no other's.

    Where no two runs cover the same hours of a date, names only label the periods or the dates,
    and all are the one alternative "".
    """
    windows = defaultdict(list)
    for job, row in runs:
        if row["outcome"] != "failed":
            windows[job.date].append(job.options["window"])
    rivals = any(map(first_overlap, windows.values()))
    return {job.name: job.scenario if rivals else "" for job, _ in runs}


def combine_days(runs: Sequence[Run], out: Path, notes: Notes) -> list[Row]:
    """Combine each date's windows into ``days/``, if none failed and they do not overlap."""
    variant, groups, days = variants(runs), defaultdict(list), []
    for job, row in runs:
        groups[variant[job.name], job.month or job.date].append((job, row))
    for (scenario, when), group in groups.items():
        jobs, name = [job for job, _ in group], "_".join(filter(None, (scenario, when)))
        if len(jobs) < 2 or any(row["outcome"] == "failed" for _, row in group):
            continue
        if first_overlap([job.options["window"] for job in jobs]):
            continue
        try:
            summary = _combined(
                [out / row["folder"] for _, row in group], jobs[0], out / "days" / name
            )
        except TransitODError as error:
            notes.warn(f"The windows of {name} were not combined. {error}")
            continue
        day: Row = {"scenario": scenario, "date": jobs[0].date, "folder": f"days/{name}"}
        day["windows"] = [period["window"] for period in summary["periods"]]
        trips = summary["trips"]
        days.append(day | {"trips": trips["estimate"], "boardings": trips["boardings"]})
    return days


def _combined(folders: list[Path], job: Job, out: Path) -> dict[str, Any]:
    options = {name: job.options.get(name) for name in option_names("combine")} | {"out": out}
    run = prepare("combine", None, options, sources={"results": folders})
    if stored := stored_summary(run, out):
        return stored
    parts = [open_result(folder) for folder in folders]
    return on_results(run, lambda settings, notes: combine(parts, settings, notes)).summary


def ridership(runs: Sequence[Run], out: Path) -> pd.DataFrame:
    """Return the riders and the service of each route in each run."""
    variant, tables = variants(runs), []
    for job, row in runs:
        if row["outcome"] != "failed":
            routes = pd.read_parquet(out / row["folder"] / "routes.parquet")
            table = ridership_of(routes, job.date, read_summary(out, row)["window"])
            tables.append(table.assign(scenario=variant[job.name]))
    return (
        pd.concat(tables, ignore_index=True)
        if tables
        else pd.DataFrame(columns=[*RIDERSHIP, "scenario"])
    )


def warn_of_shared_counts(runs: Sequence[Run], out: Path, notes: Notes) -> None:
    """Warn of dates that were fitted to the same rows of counts, and so show no trend.

    That is so where the options average the same days, and where the counts come out the same,
    as those without dates do.
    """
    dates = defaultdict(set)
    for job, row in runs:
        if row["outcome"] != "failed":
            summary = read_summary(out, row)
            options, files = summary["options"], [f["sha256"] for f in summary["inputs"]["counts"]]
            counts = pd.read_parquet(out / row["folder"] / "counts.parquet", columns=["count"])
            chosen = [options[name] for name in ("counts", *names_of(CountOptions))]
            for sign in (counts["count"].tolist(), [chosen, _days_averaged(job.date, options)]):
                dates[json.dumps([job.window, files, sign])].add(job.date)
    if sharing := set().union(*(group for group in dates.values() if len(group) > 1)):
        notes.warn(
            f"{some(sharing, 'date')} share the same counts with one another, averaged over the "
            "same days, so their results show no change in ridership. To follow it, give months "
            'in place of dates, or count_days = "date". Counts without dates need a file for '
            "each, with {month} or {date} in its path."
        )


def _days_averaged(date: str, options: dict[str, Any]) -> object:
    """Return what dates have in common if ``--count-days`` gives them the same days."""
    own = [f["days"] for f in options["counts"] if isinstance(f, dict) and "days" in f]
    weekday = parse_date(date).weekday()
    alike = {"all": None, "day-type": max(weekday, 4), "day-of-week": weekday, "date": date}
    return [alike[rule] for rule in (*own, options["count_days"])]


def read_summary(out: Path, row: Row) -> dict[str, Any]:
    """Return the summary of a run that did not fail."""
    return dict(json.loads((out / row["folder"] / SUMMARY).read_text(encoding="utf-8")))
